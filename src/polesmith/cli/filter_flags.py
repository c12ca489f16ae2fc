"""The flags that say which filter is meant, shared by every command."""

import argparse
import math
import re
import sys
import warnings
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..choices import FAMILIES, MATCHES, MAX_FACTOR, SIGNS
from ..errors import InputError, PastNyquist, PolesmithWarning
from ..records import flag as _flag
from ..records import word

if TYPE_CHECKING:
    from ..design.design import Design
    from ..design.rate.chain import RateChange
    from ..fixed.filter import FixedFilter
    from ..hardware import Hardware

_BANDS = ("lowpass", "highpass", "bandpass", "bandstop")
_KEYWORDS = (*_BANDS, "order", "stopband", "passband_db", "stopband_db", "match")
FILE_OPTIONS = ("signs", "fraction_bits", "channel")
RATE_FLAGS, _MASK = ("decimate", "interpolate"), ("bandwidth", "rejection_db")
FILTER_FLAGS = (
    *RATE_FLAGS,
    *_MASK,
    "pid",
    "derivative_cutoff",
    "family",
    *_KEYWORDS,
    "coefficients",
    "channel_filters",
    *FILE_OPTIONS,
    "gain",
)
# Each flag that adds one section: its values, and its help.
_BIQUADS = {
    "notch": (("F", "Q"), "remove F, with a width of F/Q at -3 dB"),
    "peak": (("F", "Q", "DB"), "boost or cut around F"),
    "low_shelf": (("F", "Q", "DB"), "boost or cut below F"),
    "high_shelf": (("F", "Q", "DB"), "boost or cut above F"),
    "allpass": (("F", "Q"), "turn the phase by 180 degrees at F, with a gain of 1"),
}
_FREQUENCY = re.compile(r"([+-]?(?:\d+\.?\d*|\.\d+))(?:e([+-]?\d{1,4}))?\s*([kmg]?)(?:hz)?", re.I)


def frequency(text: str) -> float:
    """Read ``1900``, ``1.9k``, ``1.9kHz``, ``100MHz`` or ``1e6`` as Hz, for argparse."""
    found = _FREQUENCY.fullmatch(text.strip())
    if found and found[3] == "m":
        raise argparse.ArgumentTypeError(
            f"{text!r} could be mega or milli; write M for megahertz, or a plain number of Hz"
        )
    value = math.nan
    if found:
        # One conversion from text, so that 1.9k is exactly 1900.
        power = int(found[2] or 0) + {"": 0, "k": 3, "m": 6, "g": 9}[found[3].lower()]
        value = float(f"{found[1]}e{power}")
    if not 0 < value < math.inf:
        raise argparse.ArgumentTypeError(
            f"{text!r} is not a frequency above zero; write one like 1900, 1.9k, 1.9kHz or 1e6"
        )
    return value


def decibels(text: str) -> float:
    """Read ``-3`` or ``-3dB``, for argparse."""
    try:
        return float(text.lower().strip().removesuffix("db"))
    except ValueError:
        raise argparse.ArgumentTypeError(
            f"{text!r} is not a number of dB; write one like 6, -2.5 or -2.5dB"
        ) from None


def _quality(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise argparse.ArgumentTypeError(
            f"{text!r} is not a Q; after the frequency, give a plain number such as 0.707 or 30"
        ) from None


class Once(argparse.Action):
    """Keeps the last value, and says so: a user may expect this flag to repeat as a notch does."""

    def __call__(self, parser: Any, args: Any, values: Any, option: str | None = None) -> None:
        if getattr(args, self.dest) not in (None, values):
            message = f"{option} is given more than once, and only the last counts"
            warnings.warn(message, PolesmithWarning, stacklevel=1)
        setattr(args, self.dest, values)


class _AddBiquad(argparse.Action):
    """Appends (name, values) to one list for all the flags, so that their order is kept."""

    def __call__(self, parser: Any, args: Any, values: Any, option: str | None = None) -> None:
        readers = (frequency, _quality, decibels)
        try:
            numbers = [read(text) for read, text in zip(readers, values, strict=False)]
        except argparse.ArgumentTypeError as error:
            raise argparse.ArgumentError(self, str(error)) from None
        args.biquads = [*args.biquads, (self.const, numbers)]


def add_filter_flags(parser: argparse.ArgumentParser) -> None:
    """Add the flags that design a filter, read one from files, or load a saved one."""
    add = parser.add_argument_group("filter (frequencies in Hz, or as 1.9k, 100MHz)").add_argument
    one: dict[str, Any] = {"type": frequency, "metavar": "F"}
    two: dict[str, Any] = {"type": frequency, "metavar": ("LO", "HI"), "nargs": 2}
    add("--fs", **one, help="sample rate")
    add("--lowpass", **one, action=Once, help="pass below F")
    add("--highpass", **one, action=Once, help="pass above F; with --lowpass, the two are cascaded")
    add("--bandpass", **two, action=Once, help="pass between LO and HI")
    add("--bandstop", **two, action=Once, help="pass below LO and above HI")
    add("--order", type=int, metavar="N", help="1 to 32; a band filter has twice as many poles")
    add(
        "--family",
        choices=FAMILIES,
        metavar="NAME",
        help=f"{FAMILIES[0]} (default), {', '.join(FAMILIES[1:])}",
    )
    add(
        "--stopband",
        **one,
        nargs="+",
        help="instead of --order: where the stopband begins (two edges for a band filter)",
    )
    level: dict[str, Any] = {"type": decibels, "metavar": "DB"}
    add("--passband-db", **level, help="most loss in the passband, or its ripple")
    add("--stopband-db", **level, help="least loss in the stopband")
    add("--match", choices=MATCHES, help="the edge to meet exactly (default: passband)")
    add("--gain", **level, action=Once, help="of the whole filter (default: 0)")

    add = parser.add_argument_group(
        "a change of rate (--fs is the input's; any other filter runs at the lower rate)"
    ).add_argument
    factor: dict[str, Any] = {"type": int, "metavar": "N", "action": Once}
    add("--decimate", **factor, help=f"lower the rate by 2 to {MAX_FACTOR}")
    add("--interpolate", **factor, help=f"raise the rate by 2 to {MAX_FACTOR}")
    add("--bandwidth", **one, help="flat to 0.05 dB up to F (default: 0.4 of the lower rate)")
    add("--rejection-db", **level, help="of all aliases or images of that band (default: 90)")

    add = parser.add_argument_group("a controller (any other filter follows its sum)").add_argument
    gains: dict[str, Any] = {"type": float, "nargs": 3, "metavar": ("KP", "KI", "KD")}
    add("--pid", **gains, action=Once, help="KP + KI/s + KD*s, with s in rad/s")
    add("--derivative-cutoff", **one, help="where the gain of KD levels off; needed with KD")

    add = parser.add_argument_group(
        "notches and equalizer bands (repeatable; alone, or after any other filter)"
    ).add_argument
    for name, (values, meaning) in _BIQUADS.items():
        how: dict[str, Any] = {"action": _AddBiquad, "dest": "biquads", "default": ()}
        add(_flag(name), **how, const=name, nargs=len(values), metavar=values, help=meaning)

    add = parser.add_argument_group("a filter from a file").add_argument
    add(
        "--coefficients",
        action=Once,
        nargs="+",
        metavar="FILE",
        help="a table, .mat, C header, JSON, YAML, TOML or equalizer settings; needs --fs",
    )
    add(
        "--channel-filters",
        action=Once,
        nargs="+",
        metavar="FILE",
        help="a saved design or coefficient file for each channel, or one file that has them all",
    )
    add(
        "--signs",
        choices=SIGNS,
        help="how a file with no a0 stores a1 and a2: as SciPy does, or negated as CMSIS-DSP does",
    )
    add("--fraction-bits", type=int, metavar="N", help="the file holds integers scaled by 2^N")
    add(
        "--channel",
        type=int,
        metavar="K",
        help="of a file, or for retune a core, with a filter for each; the first is 0",
    )
    add("--load", metavar="NAME.json", help="a design that generate or sweep saved")


def given(args: argparse.Namespace, names: tuple[str, ...]) -> dict[str, Any]:
    """The values of those of the named flags that were given."""
    return {name: getattr(args, name) for name in names if getattr(args, name) is not None}


def refuse_beside(flag: str, args: argparse.Namespace, names: tuple[str, ...]) -> None:
    """Refuse any of the named flags, which `flag` would override."""
    if extra := given(args, names):
        raise _overridden(flag, extra)


def _overridden(flag: str, names: Iterable[str]) -> InputError:
    others = ", ".join(map(_flag, names))
    if flag == "--load":
        return InputError(
            f"--load gives the whole filter and its arithmetic; leave out {others}, or state the "
            "filter by its flags in place of --load"
        )
    return InputError(
        f"{flag} gives the filter, to which only notches, equalizer bands and --gain can be added; "
        f"leave out {others}"
    )


def design_from(args: argparse.Namespace) -> "Design":
    """The filter that the flags design or read. ``--load`` is not looked at."""
    return designs_from(args, ())[0]


def designs_from(args: argparse.Namespace, cover: Sequence[str]) -> "list[Design]":
    """`design_from`, followed by the filter in each of the `cover` files."""
    if args.channel_filters:
        raise InputError(
            "this takes one filter, not one for each channel; give one of the files with "
            "--coefficients or --load, and with --channel K if it has several"
        )
    if not args.biquads and not given(args, (*_BANDS, *RATE_FLAGS, "pid", "coefficients")):
        raise InputError(
            "no filter is given; use --lowpass, --highpass, --bandpass, --bandstop, --notch, "
            "--peak, a shelf, --allpass, --pid, --decimate, --interpolate or --coefficients, as "
            "in: --lowpass 1k --order 4 --fs 48k"
        )
    if args.fs is None:
        raise InputError("the sample rate is missing; give --fs, as in --fs 48k")
    if not (change := _rate_change(args)):
        return _after([], args, cover)
    try:
        return _after([change], argparse.Namespace(**vars(args) | {"fs": change.lower_fs}), cover)
    except PastNyquist as error:
        raise InputError(f"the filter runs at the lower of the two rates, where {error}") from None


def _after(parts: "list[Design]", args: argparse.Namespace, cover: Sequence[str]) -> "list[Design]":
    """`designs_from`, with `parts` in place of a change of rate."""
    from ..design import families
    from ..design.integrators import pid
    from ..io.coefficients.files import is_saved_design

    if args.coefficients:
        refuse_beside("--coefficients", args, ("family", *_KEYWORDS))
    # Each entry is the one or two files of a filter.
    files = [[path] for path in cover if not is_saved_design(path)]
    if args.coefficients:
        files.insert(0, args.coefficients)
    read = iter(read_filters(files, args.fs, given(args, FILE_OPTIONS)))
    if args.pid:
        parts.append(pid(*args.pid, fs=args.fs, derivative_cutoff=args.derivative_cutoff))
    elif args.derivative_cutoff:
        raise InputError("--derivative-cutoff applies only with --pid; give it, or leave this out")
    if args.coefficients:
        parts.append(next(read))
        print(f"read {parts[-1].description}", file=sys.stderr)
    elif given(args, _BANDS):
        family = getattr(families, (args.family or "butterworth").replace("-", "_"))
        parts.append(family(fs=args.fs, **given(args, _KEYWORDS)))
    elif extra := given(args, ("family", *_KEYWORDS)):
        raise InputError(
            f"{_flag(next(iter(extra)))} applies only with --lowpass, --highpass, --bandpass or "
            "--bandstop; give one of them, or leave it out"
        )
    return [with_bands(parts, args), *_covered(cover, read)]


def _rate_change(args: argparse.Namespace) -> "RateChange | None":
    from ..design.rate.choice import decimator, interpolator

    factors, mask = given(args, RATE_FLAGS), given(args, _MASK)
    if len(factors) > 1:
        raise InputError(
            "a core changes the rate one way; for a ratio, feed a core with --interpolate into "
            "one with --decimate"
        )
    if mask and not factors:
        raise InputError(
            f"{_flag(next(iter(mask)))} applies only with --decimate or --interpolate; give one of "
            "them, or leave it out"
        )
    for name, factor in factors.items():
        return (decimator if name == "decimate" else interpolator)(factor, fs=args.fs, **mask)
    return None


def with_bands(parts: "Sequence[Design]", args: argparse.Namespace) -> "Design":
    """`parts`, followed by the notches, the equalizer bands and the gain that the flags give."""
    from ..design import biquads
    from ..design.cascades import cascade

    bands = [getattr(biquads, name)(*values, fs=args.fs) for name, values in args.biquads]
    return cascade(*parts, *bands, gain=args.gain or 0.0)


def channel_designs(fixed: "FixedFilter") -> "list[Design]":
    """Its design, or those of its channels."""
    return [fixed.channel(number).design for number in range(fixed.channels or 1)]


def _covered(cover: Sequence[str], read: "Iterator[Design]") -> "list[Design]":
    """The filters of the `cover` files. `read` has those of the coefficient files among them."""
    from ..fixed.saved import load
    from ..io.coefficients.files import is_saved_design

    found = (channel_designs(load(p)) if is_saved_design(p) else [next(read)] for p in cover)
    return [each for designs in found for each in designs]


def cover_from(args: argparse.Namespace, cover: Sequence[str]) -> "list[Design]":
    """The filters of the `cover` files, beside a filter for each channel."""
    from ..io.coefficients.files import is_saved_design

    read = iter(read_filters([[path] for path in cover if not is_saved_design(path)], args.fs, {}))
    return _covered(cover, read)


def read_filters(files: list[list[str]], fs: float, options: dict[str, Any]) -> "list[Design]":
    """Each option is for those files that leave it open, and is refused if it fits none."""
    from ..design.from_files import read_coefficients
    from ..io.coefficients.stored import OptionDoesNotApply

    if options and not files:
        raise InputError(
            f"{_flag(next(iter(options)))} applies only to --coefficients, or to coefficient files "
            "of --cover; leave it out"
            + (", or give --channels for the number of channels" if "channel" in options else "")
        )
    refusals: Counter[str] = Counter()

    def read(paths: list[str], options: dict[str, Any]) -> "Design":
        try:
            return read_coefficients(*paths, fs=fs, **options)
        except OptionDoesNotApply as refusal:
            refusals[refusal.option] += 1
            if refusals[refusal.option] == len(files):
                raise
            return read(paths, options | {refusal.option: None})

    return [read(paths, options) for paths in files]


def loaded_from(args: argparse.Namespace) -> "tuple[FixedFilter, Hardware]":
    """The saved design that ``--load`` names, refusing filter flags that it would override."""
    from ..fixed.saved import load_with_hardware

    refuse_beside("--load", args, tuple(name for name in FILTER_FLAGS if name != "channel"))
    if args.biquads:
        raise _overridden("--load", [args.biquads[0][0]])
    fixed, hardware = load_with_hardware(args.load)
    if args.fs not in (None, fixed.fs):
        raise InputError(f"{args.load} was designed for fs {fixed.fs:.10g} Hz; leave out --fs")
    if args.channel is None:
        return fixed, hardware
    if not fixed.channels:
        raise InputError(f"{args.load} has one filter for all its channels; leave out --channel")
    alone = replace(hardware, channels=1, interleaved=False, sources=None)
    return fixed.channel(args.channel), alone


def flag_words(args: argparse.Namespace, names: tuple[str, ...]) -> list[str]:
    """Those of the named flags that were given, as words that read back to the same values."""
    return _words(given(args, names).items())


def _words(flags: Iterable[tuple[str, Any]]) -> list[str]:
    words = []
    for name, value in flags:
        words += [_flag(name), *map(word, value if isinstance(value, list) else [value])]
    return words


def filter_words(args: argparse.Namespace) -> list[str]:
    """The flags that give this filter again, in one order and with no folders in file names."""
    bare = argparse.Namespace(**vars(args))
    bare.load = args.load and Path(args.load).name
    for name in ("coefficients", "channel_filters"):
        paths = getattr(args, name)
        setattr(bare, name, paths and [Path(path).name for path in paths])
    return (
        flag_words(bare, ("load", *FILTER_FLAGS)) + _words(args.biquads) + flag_words(args, ("fs",))
    )
