"""The ``polesmith`` command: its parser and entry point."""

import argparse
import re
import sys
from collections.abc import Sequence
from importlib import import_module
from typing import Any, NoReturn

from ..version import __version__
from .status import exit_status

_COMMANDS = ("design", "generate", "simulate", "synth", "sweep", "report", "retune")
_ALIKE = 0.75

_EPILOG = """\
examples:
  polesmith design --lowpass 1900 --stopband 16150 --passband-db 3 --stopband-db 23 --fs 45220
  polesmith generate --lowpass 1.9k --order 4 --fs 48k --name lp --out build
  polesmith simulate --highpass 300 --order 5 --fs 48k --input speech.wav --output filtered.wav
  polesmith sweep --lowpass 2500 --order 6 --fs 48k --coefficient-bits 10:29 --out sweep

`polesmith COMMAND --help` lists the flags of a command.
Exit status: 0 done, 1 a check or a tool failed, 2 bad input.
"""


class _Parser(argparse.ArgumentParser):
    """The parser of every command. An abbreviation would break as soon as a flag was added."""

    def __init__(self, **options: Any) -> None:
        options.setdefault("formatter_class", argparse.RawDescriptionHelpFormatter)
        super().__init__(**{**options, "allow_abbrev": False})
        # Before Python 3.14, argparse takes -3dB and -1e-3 for flags.
        self._negative_number_matcher = re.compile(r"-\.?\d")

    def parse_known_args(self, *arguments: Any, **more: Any) -> Any:
        """Refuses what is left over here, where the command and its flags are known."""
        args, unknown = super().parse_known_args(*arguments, **more)
        if unknown:
            from difflib import get_close_matches

            typed = next((word for word in unknown if word.startswith("--")), "").partition("=")[0]
            near = get_close_matches(typed, self._option_string_actions, n=1, cutoff=_ALIKE)
            hint = f"; did you mean {near[0]}?" if near else ""
            self.error(f"unrecognized arguments: {' '.join(unknown)}{hint}")
        return args, unknown

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"error: {message}\nSee `{self.prog} --help`.\n")


def build_parser() -> argparse.ArgumentParser:
    """The parser for all commands."""
    parser = _Parser(
        prog="polesmith",
        description="Fixed-point IIR filters for FPGAs: from a specification to Verilog or VHDL.",
        epilog=_EPILOG,
    )
    parser.add_argument("--version", action="version", version=f"polesmith {__version__}")
    subparsers = parser.add_subparsers(title="commands", metavar="COMMAND")
    for command in _COMMANDS:
        import_module(f".{command}", __package__).add_parser(subparsers)
        # argparse's own would list every flag, and fill the first screen.
        added = subparsers.choices[command]
        added.usage = added.usage or "%(prog)s FILTER [options]"
    return parser


def _run(argv: Sequence[str] | None) -> int:
    parser = build_parser()
    try:
        args = parser.parse_args(argv)
    except SystemExit as stop:
        return int(stop.code or 0)
    if "run" not in args:
        print(f"{parser.format_help()}\nerror: name a command", file=sys.stderr)
        return 2
    return int(args.run(args))


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command and return its exit status."""
    return exit_status(lambda: _run(argv))
