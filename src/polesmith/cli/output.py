"""Printing for people and for programs."""

import argparse
import codecs
import json
import math
from collections.abc import Iterable, Mapping, Sequence
from os import PathLike, fspath
from typing import Any

# The name of a codec error handler that spells symbols out where a terminal lacks them.
PLAIN_TEXT = "polesmith-plain"
_SPELLINGS = {
    "−": "-",
    "–": "-",
    "·": "*",
    "×": "x",
    "±": "+/-",
    "≤": "<=",
    "≥": ">=",
    "→": "->",
    "…": "...",
    "π": "pi",
    "ω": "w",
    "Ω": "W",
    "⁻": "^-",
}


def _spell(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeEncodeError):
        raise error
    symbols = error.object[error.start : error.end].replace("⁻¹", "^-1").replace("⁻²", "^-2")
    text = "".join(_SPELLINGS.get(symbol, symbol) for symbol in symbols)
    return text.encode("ascii", "backslashreplace").decode(), error.end


codecs.register_error(PLAIN_TEXT, _spell)


def add_json_flag(parser: argparse.ArgumentParser) -> None:
    """Add ``--json``."""
    parser.add_argument("--json", action="store_true", help="print one JSON value and nothing else")


def _strict(value: Any) -> Any:
    if hasattr(value, "tolist"):  # NumPy arrays and scalars
        value = value.tolist()
    if isinstance(value, Mapping):
        return {key: _strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_strict(item) for item in value]
    if isinstance(value, complex):
        return _strict([value.real, value.imag])
    if isinstance(value, PathLike):
        return fspath(value)
    return None if isinstance(value, float) and not math.isfinite(value) else value


def print_json(value: Any) -> None:
    """Print strict JSON: NaN and infinity become null, and a complex number a pair."""
    print(json.dumps(_strict(value), indent=2, allow_nan=False))


def table(rows: Iterable[Sequence[object]], *, indent: int = 0) -> str:
    """Lay rows out in left-aligned columns. Rows may differ in length."""
    cells = [[str(cell) for cell in row] for row in rows]
    widths: dict[int, int] = {}
    for row in cells:
        for column, cell in enumerate(row[:-1]):
            widths[column] = max(widths.get(column, 0), len(cell))
    lines = ("  ".join(c.ljust(widths.get(k, 0)) for k, c in enumerate(row)) for row in cells)
    return "\n".join((" " * indent + line).rstrip() for line in lines)
