"""Float filters: specifications, families and coefficient files."""
