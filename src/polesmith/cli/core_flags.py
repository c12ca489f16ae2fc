"""The flags that turn a filter into a core, made from the two records of options."""

import argparse
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from ..errors import InputError, warn_of
from ..fixed.options import Options
from ..hardware import Hardware
from ..records import Group, Option, flag, flag_words
from .channel_flags import channel_filters
from .filter_flags import (
    Once,
    add_filter_flags,
    cover_from,
    decibels,
    designs_from,
    filter_words,
    frequency,
    loaded_from,
    refuse_beside,
)

if TYPE_CHECKING:
    from ..fixed.filter import FixedFilter
    from ..hdl.core import Core

DECLARED = {**Options.declared(), **Hardware.declared()}
_ARGPARSE: Mapping[str, dict[str, Any]] = {
    "int": {"type": int},
    "float": {"type": float},
    "hertz": {"type": frequency},
    "decibels": {"type": decibels},
    "name": {},
    "file": {"action": Once},
    "switch": {"action": "store_true"},
    "toggle": {"action": argparse.BooleanOptionalAction},
}


def add_core_flags(parser: argparse.ArgumentParser) -> None:
    """Add the flags that most cores need. A command's own come next, and then `add_finer_flags`."""
    add_filter_flags(parser)
    add_group(parser.add_argument_group(Group.CORE.value), Group.CORE)


def add_finer_flags(parser: argparse.ArgumentParser) -> None:
    """Add the rest of a core's flags: ports, accuracy, reloading and choices by hand."""
    for group in Group:
        if group not in (Group.CORE, Group.OUTPUT):
            add_group(parser.add_argument_group(group.value), group)


def add_group(to: Any, group: Group) -> None:
    """Add the flags of `group` to one of argparse's, with those that undo what was saved."""
    for name, option in DECLARED.items():
        if option.group is group:
            add_flag(to, name)
            if option.undo:
                undo, help = option.undo
                to.add_argument(undo, action="store_true", dest=f"undo_{name}", help=help)


def add_flag(to: Any, name: str) -> None:
    """Add the flag of one option. It reads as None unless it is given."""
    option = DECLARED[name]
    words = len(option.metavar) if isinstance(option.metavar, tuple) else None
    details = {"metavar": option.metavar, "choices": option.choices}
    how = {**details, "nargs": "+" if option.several else words, **_ARGPARSE[option.reads]}
    how = {key: value for key, value in how.items() if value is not None}
    to.add_argument(flag(name), **how, default=None, help=option.help)


def given_options(
    args: argparse.Namespace, where: Callable[[Option], object] = lambda _: True
) -> dict[str, Any]:
    """The options that the flags give, or those of them that `where` picks."""
    found = {}
    for name, option in DECLARED.items():
        if not where(option):
            continue
        if (value := getattr(args, name, None)) is not None:
            found[name] = value
        if option.undo and getattr(args, f"undo_{name}", False):
            if name in found:
                raise InputError(
                    f"{flag(name)} and {option.undo[0]} contradict each other; give one of them"
                )
            found[name] = option.default
    return found


def core_from(args: argparse.Namespace) -> "Core":
    """The core that the flags describe. A saved design keeps its hardware unless they change it."""
    return core_and_hardware(args)[0]


def core_and_hardware(args: argparse.Namespace) -> "tuple[Core, Hardware]":
    """`core_from`, and the hardware that was asked for, with the options of `export`."""
    from ..fixed.quantize import quantized
    from ..hdl.core import Core
    from ..hdl.refusals import check_hardware, with_channels

    asked = given_options(args)
    if args.load:
        fixed, hardware = _loaded(args, asked)
        with_channels(hardware, fixed.channels, asked.get("channels"))
        warn_of(fixed.warnings)
    else:
        if each := channel_filters(args):
            design, cover = each.designs[0], cover_from(args, asked.get("cover", ()))
            asked = _routed(asked, each.sources)
            warn_of(each.not_kept(asked))
        else:
            design, *cover = designs_from(args, asked.get("cover", ()))
        options, hardware = Options.of(asked | {"cover": cover}), Hardware.of(asked)
        counted = with_channels(hardware, each and len(each.designs), asked.get("channels"))
        check_hardware(design, counted, options.lanes, options.reloadable)
        fixed = quantized(each.designs if each else design, options)
        warn_of(fixed.shortfalls)
    return Core(fixed, **hardware.core_options()), hardware


def _routed(asked: dict[str, Any], sources: Sequence[int] | None) -> dict[str, Any]:
    """`asked`, with the routing of a file's mixer, unless the flags give another or none."""
    if sources is None or "sources" in asked:
        return asked
    if asked.get("interleaved") is False:
        raise InputError(
            "the file's mixer routes its inputs, which needs them in turn; leave out "
            "--no-interleaved, or add --no-sources and route them outside the core"
        )
    return asked | {"sources": sources, "interleaved": True}


def _loaded(args: argparse.Namespace, asked: dict[str, Any]) -> "tuple[FixedFilter, Hardware]":
    # The target only remaps the multipliers.
    settled = tuple(name for name in Options.declared() if name not in ("target", "reloadable"))
    refuse_beside("--load", args, settled)
    fixed, saved = loaded_from(args)
    if not fixed.reloadable:
        refuse_beside("--load", args, ("reloadable",))
    if "sources" in asked and not fixed.channels:
        saved = replace(saved, channels=len(asked["sources"] or ()) or saved.channels)
    # A new clock chooses the schedule again, and a folded one cannot do without its clock.
    if "clock" in asked and (asked["clock"] or saved.schedule == "folded"):
        saved = replace(saved, schedule=None, frame_buffer=saved.frame_buffer or None)
    return replace(fixed, target=asked.get("target", fixed.target)), saved.updated(asked)


def core_words(args: argparse.Namespace, hardware: Hardware) -> list[str]:
    """The flags that give this core again, with no folders in file names."""
    values = given_options(args)
    # Options of the files are named whether they were given or saved, but not at their default,
    # unless that undoes a saved value.
    for name, value in hardware.export_options().items():
        if value != DECLARED[name].default:
            values[name] = value
        elif not (args.load and DECLARED[name].undo):
            values.pop(name, None)
    return filter_words(args) + flag_words(DECLARED, values)
