"""The flags and exit statuses that the board scripts share."""

import argparse
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from protocol import DEFAULT_BAUD

from polesmith.errors import InputError, ToolError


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


def exit_status(job: Callable[[], None]) -> int:
    """Do `job`. Return 0, or say what went wrong and return 2 for bad input and 1 for the rest."""
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda text, *_: print(f"warning: {text}", file=sys.stderr)
            job()
    except (InputError, ToolError) as error:
        print(f"error: {error}", file=sys.stderr)
        return 2 if isinstance(error, InputError) else 1
    except KeyboardInterrupt:
        print("interrupted", file=sys.stderr)
        return 130
    return 0
