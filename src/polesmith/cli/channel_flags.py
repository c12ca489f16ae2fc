"""A filter for each channel, from ``--channel-filters`` or from one file that has several."""

import argparse
import math
import sys
from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import TYPE_CHECKING, Any, NamedTuple

from ..errors import InputError, warn_of
from ..fixed.options import Options, default_output_bits
from ..records import flag_words
from .filter_flags import (
    FILE_OPTIONS,
    FILTER_FLAGS,
    RATE_FLAGS,
    channel_designs,
    given,
    read_filters,
    refuse_beside,
    with_bands,
)

if TYPE_CHECKING:
    from ..design.design import Design
    from ..design.from_files import FileFacts
    from ..fixed.filter import FixedFilter


_SAME_RATE = 1e-6
# The options that change what a sample means. Without its setpoint, a loop has the other sign.
_MEANING = ("input_bits", "output_bits", "headroom", "limits", "setpoint", "preset")


class ChannelFilters(NamedTuple):
    """`sources` is None where each channel has an input of its own."""

    designs: "list[Design]"
    sources: Sequence[int] | None = None
    saved: "Sequence[tuple[str, FixedFilter]]" = ()

    def not_kept(self, asked: Mapping[str, Any]) -> list[str]:
        """A warning, if a saved design had other samples or settings, and `asked` is silent."""
        declared = Options.declared()
        for path, fixed in self.saved:
            had = {name: getattr(fixed.options or fixed, name, None) for name in _MEANING}
            if had["output_bits"] == default_output_bits(fixed.input_bits):
                had["output_bits"] = None
            lost = {k: v for k, v in had.items() if k not in asked and v != declared[k].default}
            if words := " ".join(flag_words(declared, lost)):
                return [
                    f"only the float design is taken from {path}; to keep the rest, add {words}"
                ]
        return []


def channel_filters(args: argparse.Namespace) -> ChannelFilters | None:
    """The filters, or None if the flags give one for all channels."""
    from ..design.from_files import FileFacts, file_facts
    from ..fixed.saved import load_with_hardware
    from ..io.coefficients.files import is_saved_design

    paths, flag = args.channel_filters, "--channel-filters"
    if not paths:
        paths, flag = args.coefficients or [], "--coefficients"
        if len(paths) != 1 or args.channel is not None or not file_facts(paths[0]).has_channels:
            return None
    if rate := given(args, RATE_FLAGS):
        raise InputError(
            f"a core with --{next(iter(rate))} has one filter for all its channels; give one file "
            "with --coefficients, and with --channel K if it has several"
        )
    kept = (flag[2:].replace("-", "_"), "gain", "signs", "fraction_bits")
    refuse_beside(flag, args, tuple(name for name in FILTER_FLAGS if name not in kept))
    loaded = {path: load_with_hardware(path) for path in paths if is_saved_design(path)}
    saved = {path: channel_designs(fixed) for path, (fixed, _) in loaded.items()}
    facts = {p: FileFacts(saved[p][0].fs, True) if p in saved else file_facts(p) for p in paths}
    args.fs = _common_rate(args.fs, facts)
    if len(paths) == 1 and facts[paths[0]].has_channels:
        found = _of_one_file(paths[0], args)
    else:
        files = [[path] for path in paths if path not in saved]
        read = iter(read_filters(files, args.fs, given(args, FILE_OPTIONS)))
        designs = [each for path in paths for each in saved.get(path) or [next(read)]]
        # One filter is where every channel starts.
        found = ChannelFilters(designs * _channels(args) if len(designs) == 1 else designs)
        if len(paths) == 1 and len(designs) > 1:
            found = found._replace(sources=loaded[paths[0]][1].sources)
        elif routed := [path for path in saved if loaded[path][1].sources]:
            warn_of([f"the sources saved in {routed[0]} are not kept; state them with --sources"])
    for number, design in enumerate(found.designs):
        print(f"read channel {number}: {design.description}", file=sys.stderr)
    designs = [with_bands([each], args) for each in found.designs]
    return ChannelFilters(designs, found.sources, [(path, loaded[path][0]) for path in loaded])


def _channels(args: argparse.Namespace) -> int:
    return getattr(args, "channels", None) or len(getattr(args, "sources", None) or [0])


def _common_rate(fs: float | None, facts: "dict[str, FileFacts]") -> float:
    """`fs`, or else the one that the files state."""
    from ..design.specification import hertz

    stated = [(path, each.rate) for path, each in facts.items() if each.rate]
    if not stated and fs is None:
        raise InputError("the sample rate is missing; give --fs, as in --fs 48k")
    for (first, rate), (other, its) in pairwise(stated):
        if not math.isclose(rate, its, rel_tol=_SAME_RATE):
            raise InputError(
                f"{first} is for fs {hertz(rate)}, and {other} for {hertz(its)}; the channels of a "
                "core share one rate, so design them all for it"
            )
    for path, rate in stated if fs else ():
        if fs and not math.isclose(rate, fs, rel_tol=_SAME_RATE):
            text = f"{path} is for fs {hertz(rate)}, and --fs is {hertz(fs)}"
            if facts[path].rate_binds:
                raise InputError(f"{text}; leave out --fs, or design the filters for it")
            warn_of([f"{text}, so its bands are designed again for that"])
    return fs or stated[0][1]


def _of_one_file(path: str, args: argparse.Namespace) -> ChannelFilters:
    from ..design.from_files import read_channels

    if extra := given(args, FILE_OPTIONS):
        name = next(iter(extra)).replace("_", "-")
        raise InputError(f"--{name} does not apply to {path}; leave it out")
    found = read_channels(path, fs=args.fs, channels=getattr(args, "channels", None))
    if (used := max(found.sources) + 1) < found.inputs:
        warn_of([f"{path} uses none of its inputs from {used} on, so a frame ends before them"])
    routed = found.sources != tuple(range(len(found.sources)))
    return ChannelFilters(list(found.designs), found.sources if routed else None)
