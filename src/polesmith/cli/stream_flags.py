"""The flags that shape a core's two streams."""

import argparse

from ..choices import ENCODINGS
from ..stream_options import MAX_USER_BITS, STREAM_OPTIONS, STREAM_SWITCHES
from .filter_flags import flag_words, given


def add_stream_flags(parser: argparse.ArgumentParser) -> None:
    """Add them. Each switch has a ``--no-`` form, to undo what a saved design has."""
    add = parser.add_argument_group("ports").add_argument
    switch = argparse.BooleanOptionalAction
    for flag, port in (("--input-encoding", "ADC"), ("--output-encoding", "DAC")):
        add(flag, choices=ENCODINGS, help=f"as the {port} has it (default: two's complement)")
    add("--pad-bytes", action=switch, help="widen tdata to whole bytes")
    add("--tlast", action=switch, help="carry tlast with each sample")
    add(
        "--tuser-bits",
        type=int,
        metavar="N",
        help=f"carry up to {MAX_USER_BITS} bits of tuser with each sample",
    )
    add("--backpressure", action=switch, help="on by default; off, there is no tready and no FIFO")


def stream_words(args: argparse.Namespace) -> list[str]:
    """Those that were given, as words that read back to the same values."""
    switches = [
        ("--" if on else "--no-") + name.replace("_", "-")
        for name, on in given(args, STREAM_SWITCHES).items()
    ]
    others = tuple(name for name in STREAM_OPTIONS if name not in STREAM_SWITCHES)
    return switches + flag_words(args, others)
