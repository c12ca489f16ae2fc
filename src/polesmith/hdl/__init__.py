"""Hardware: schedules, the stream component, and Verilog export."""
