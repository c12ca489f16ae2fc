"""Structures. Each file lays out one section as a sketch; nothing else knows them by name."""

from ..sketch import Form
from .delta import Delta
from .df1 import DirectForm1
from .df2t import TransposedForm2
from .lookahead import LookAhead

FORMS: dict[str, type[Form]] = {
    form.structure: form for form in (DirectForm1, TransposedForm2, Delta, LookAhead)
}

AUTOMATIC = ("df1", "delta", "df2t")
"""What `auto` chooses from. Look-ahead buys clock rate with area, so it has to be asked for."""
