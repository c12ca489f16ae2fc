"""The flags and advice that the board scripts share."""

import argparse
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from protocol import DEFAULT_BAUD


def make_parser(description: str | None) -> argparse.ArgumentParser:
    """Return a parser that takes a saved design and a baud rate."""
    parser = argparse.ArgumentParser(
        description=description, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("design", type=Path, help="the NAME.json that `polesmith generate` wrote")
    parser.add_argument(
        "--baud", type=int, default=DEFAULT_BAUD, help="UART speed (default: %(default)s)"
    )
    return parser


@contextmanager
def from_fpga_extra() -> Iterator[None]:
    """Turn a failed import into advice."""
    try:
        yield
    except ModuleNotFoundError as error:
        sys.exit(f"error: {error.name} is missing; run `pip install 'polesmith[fpga]'`")
