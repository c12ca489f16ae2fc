"""``polesmith synth``: resources and clock rate from real tools."""

from __future__ import annotations

import argparse
import sys
from typing import TYPE_CHECKING, Any

from ..errors import positive_number, warn_of, whole_number
from ..synthesis.synthesize import DEFAULT_TIMEOUT, MAX_SEEDS, SynthesisResult, synthesize
from ..targets import DEFAULT_TARGET, TARGETS
from ..wording import counted
from .core_flags import add_core_flags, add_finer_flags, core_from
from .output import add_json_flag, print_json, table

if TYPE_CHECKING:
    from ..hdl.core import Core

_DESCRIPTION = """\
Measure a core with Yosys and nextpnr. The targets ecp5 and ice40 are placed and routed;
xilinx, gowin and intel get Yosys's cell counts only. Each netlist is first simulated,
and must give the bit-true model's samples."""

_EPILOG = """\
examples:
  polesmith synth --lowpass 4.8k --order 4 --fs 48k --seeds 3
  polesmith synth --load build/lp.json --clock 100MHz --critical-path
  polesmith synth --highpass 80 --order 8 --fs 48k --schedule serial --target ice40

Exit status 1: the netlist differs from the model, the core misses --clock or does not
fit, or a tool failed.
"""


def add_parser(subparsers: argparse._SubParsersAction) -> None:
    """Add the ``synth`` command."""
    parser = subparsers.add_parser(
        "synth",
        help="measure resources and clock rate with Yosys and nextpnr",
        description=_DESCRIPTION,
        epilog=_EPILOG,
    )
    add_core_flags(parser)
    group = parser.add_argument_group("synthesis")
    add_device_flag(group.add_argument)
    group.add_argument(
        "--seeds",
        type=int,
        default=1,
        metavar="N",
        help="place with seeds 1 to N and report the median clock rate (default: 1)",
    )
    group.add_argument(
        "--timeout",
        type=float,
        default=DEFAULT_TIMEOUT,
        metavar="SECONDS",
        help="time limit for all the tools together (default: %(default)g)",
    )
    group.add_argument("--critical-path", action="store_true", help="show the slowest timed path")
    add_finer_flags(parser)
    add_json_flag(parser)
    parser.set_defaults(run=run)


def add_device_flag(add: Any) -> None:
    """Add ``--device`` through a group's `add_argument`."""
    devices = TARGETS[DEFAULT_TARGET].devices
    add("--device", type=str.upper, choices=devices, help="the ECP5 to place on (default: 25F)")


def run(args: argparse.Namespace) -> int:
    """Measure the core, and return 1 if it misses its clock."""
    seeds = range(1, whole_number("--seeds", args.seeds, 1, MAX_SEEDS) + 1)
    timeout = positive_number("--timeout", args.timeout)
    core = core_from(args)
    result = synthesize(core, device=args.device, seeds=seeds, timeout=timeout)
    met = result.meets(core.clock) if core.clock else None

    if args.json:
        hardware = {"schedule": core.schedule, "clocks_per_sample": core.clocks_per_sample}
        hardware["lanes"] = core.fixed.lanes
        verdict = {"clock": core.clock, "clock_met": met, "warnings": core.warnings}
        print_json(vars(result) | {"cells": dict(result.cells)} | hardware | verdict)
    else:
        print(table(_rows(core, result, met)))
        if result.critical_path and (args.critical_path or met is False):
            print("\nSlowest timed path", *result.critical_path, sep="\n")

    if not core.clock:
        _warn_if_too_slow(core, result)
    if not core.clock or met:
        return 0
    wanted = f"{core.clock / 1e6:g} MHz"
    if met is None:
        reason = "paths through DSP blocks are not timed" if result.placed else "nothing is timed"
        message = f"the clock of {wanted} was not checked: on {result.target}, {reason}"
        warn_of([message])
        return 0
    print(
        f"error: the core misses the clock of {wanted}: it reaches at most "
        f"{result.mhz or result.mhz_upper_bound:.2f} MHz; lower --clock, or try shorter words, "
        "another --schedule or --optimize speed",
        file=sys.stderr,
    )
    return 1


def _warn_if_too_slow(core: Core, result: SynthesisResult) -> None:
    from ..hdl.latency import least_clock

    if result.meets(needed := least_clock(core)) is False:
        message = (
            f"to keep up with fs the core needs a clock of {needed / 1e6:g} MHz, but it reaches at "
            f"most {result.mhz or result.mhz_upper_bound:.2f} MHz; give your --clock, or try "
            "--optimize speed or --lanes"
        )
        warn_of([message])


def _rows(core: Core, result: SynthesisResult, met: bool | None) -> list[tuple[str, object]]:
    from ..fixed.describe import title
    from ..synthesis.netlist_check import NetlistCheck

    method = "placed and routed" if result.placed else "Yosys cell counts, not placed or timed"
    pace = f"{counted(core.clocks_per_sample, 'clock')} per sample"
    if core.fixed.lanes > 1:
        pace = f"{core.fixed.lanes} samples per clock"
    rows: list[tuple[str, object]] = [
        ("Filter", title(core.fixed)),
        ("Core", f"{core.fixed.structure}, {core.schedule} schedule, {pace}"),
        ("Device", result.device),
        ("Method", f"{method} ({', '.join(result.tools)})"),
        ("Netlist", NetlistCheck(result.checked_samples)),
        *(("Not checked", sentence) for sentence in result.unchecked),
        ("LUT", result.lut),
        ("FF", result.ff),
        ("DSP", result.dsp),
        ("RAM", result.ram),
    ]
    if result.mhz and result.samples_per_second:
        clock = f"{result.mhz:.1f} MHz"
        if len(result.seeds) > 1:
            clock += f" (median of {', '.join(f'{mhz:.1f}' for mhz in result.seed_mhz)})"
        rate = f"{result.samples_per_second / 1e6:.4g} million samples per second"
        if core.channels > 1:
            rate += f", shared by {counted(core.inputs, 'input' if core.sources else 'channel')}"
        rows += [("Clock", clock), ("Throughput", rate)]
    elif result.mhz_upper_bound:
        rows += [
            ("Clock", "unknown: nextpnr does not time paths through this device's DSP blocks"),
            ("Upper bound", f"{result.mhz_upper_bound:.1f} MHz; the core may be much slower"),
        ]
    if core.clock:
        verdict = {True: "met", False: "missed", None: "not checked"}[met]
        rows.append(("Required", f"{core.clock / 1e6:g} MHz, {verdict}"))
    return rows
