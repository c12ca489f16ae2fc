"""``polesmith generate``: the HDL, its testbench and the saved design."""

import argparse
import json
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..errors import InputError, warn_of
from ..fixed.options import Options
from ..hardware import Hardware
from ..records import Group
from ..tools import command_line
from .core_flags import (
    add_core_flags,
    add_finer_flags,
    add_group,
    core_and_hardware,
    core_words,
    given_options,
)
from .destinations import check_destinations
from .output import add_json_flag, print_json, table

if TYPE_CHECKING:
    from ..hdl.core import Core

# Estimates that differ by less than this factor may not differ at all.
_CLEARLY = 1.1
# At this rate or less, any usual clock has time for a serial schedule.
_SLOW_HZ = 2e6

_EXAMPLES = """\
examples:
  polesmith generate --lowpass 1.9k --order 4 --fs 48k --name lp --out build
  polesmith generate --highpass 20 --order 2 --fs 96k --input-bits 24 --channels 8 --clock 50MHz
  polesmith generate --lowpass 1k --order 4 --fs 48k --reloadable --cutoff-range 100 8k
  polesmith generate --channel-filters crossover.yml --input-bits 24 --clock 98.304MHz
  polesmith generate --pid 0.8 2e5 0 --fs 125M --input-bits 14 --limits -8000 8000 --hold
  polesmith generate --decimate 64 --fs 3.072M --input-bits 1 --output-bits 24 --clock 48M
  polesmith generate --load build/lp.json --schedule serial --out build/serial
"""


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "generate",
        help="write Verilog or VHDL, a self-checking testbench and the saved design",
        description="Quantize a filter, and write NAME.v, NAME_tb.v and NAME.json (or .vhd files).",
        epilog=_EXAMPLES,
    )
    add_core_flags(parser)
    output = parser.add_argument_group("output")
    add = output.add_argument
    add("--name", help="of the module and its files (default: iir_filter, or as --load's file)")
    add("--out", default=".", metavar="DIR", help="default: the current folder")
    add_group(output, Group.OUTPUT)
    add_finer_flags(parser)
    add_json_flag(parser)
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    from ..hdl.bus.register_map import check_bus
    from ..hdl.export.files import export, export_paths
    from ..hdl.export.names import default_name

    asked = given_options(args)
    files = Hardware.of(asked)
    name = default_name(args.load, files.language) if args.name is None else args.name
    # Not --load: a design that is saved over itself keeps its arithmetic.
    planned = export_paths(args.out, name, files.language, files.bus, files.fusesoc)
    check_destinations(planned, args, ("coefficients", "channel_filters", "cover"))
    if Path(args.out).suffix in (".v", ".vhd") and not Path(args.out).exists():
        warn_of([f"--out is a folder, so the core is {planned[0]}; name the files with --name"])
    if not args.load:
        check_bus(files.bus, bool(args.cover) or Options.of(asked | {"cover": ()}).reloadable)
    core, hardware = core_and_hardware(args)
    command = command_line(["polesmith", "generate", *core_words(args, hardware), "--name", name])
    paths = export(core, args.out, name=name, command=command, **hardware.export_options())
    if args.json:
        saved = json.loads(paths[2].read_bytes())
        distance = {"error_bound": core.fixed.analysis.error_bound}
        print_json({**distance, "name": name, "files": paths, **_figures(core), **saved})
        return 0
    print("wrote", ", ".join(map(str, paths)), end="\n\n")
    print(table(_summary(core)))
    sharing = None if files.schedule else _sharing_advice(core)
    if advice := [*filter(None, (_speed_advice(core), sharing, _interleaving_advice(core)))]:
        print("", *advice, sep="\n")
    return 0


def _summary(core: "Core") -> list[tuple[str, str]]:
    """The guarantee and the cost, then only what is particular to this core."""
    from ..fixed.describe import main_lines
    from ..hdl.export.header import core_lines
    from ..synthesis.estimate import estimate

    facts, (guarantee, *particular) = dict(core_lines(core)), main_lines(core.fixed)
    cost = f"{facts['Multipliers']}, and by estimate {float(f'{estimate(core).lut:.2g}'):,.0f} LUTs"
    shown = ["Frames", "Engines", "Outputs", *["Latency"] * core.fixed.design.is_controller]
    # Settings are signed, so someone who meant a converter's codes must see what they became.
    if core.fixed.graph.output.clamp and (core.input_format.zero or core.output_format.zero):
        shown.append("Samples")
    return [
        guarantee,
        ("Cost", cost),
        ("Filter", facts["Filter"]),
        ("Core", f"{facts['Structure']}; {facts['Schedule']}"),
        *((label, facts[label]) for label in shown if label in facts),
        *particular,
    ]


def _speed_advice(core: "Core") -> str | None:
    """With no clock given, no warning says that fs itself is out of reach."""
    from ..design.specification import hertz
    from ..hdl.fmax import too_slow
    from ..hdl.latency import least_clock

    if core.clock or not (why := too_slow(core.datapath, least_clock(core))):
        return None
    return f"To keep up with fs it needs a clock of {hertz(least_clock(core))}, but {why}."


def _sharing_advice(core: "Core") -> str | None:
    """A slow filter that was given no clock has a multiplier for every product."""
    from ..hdl.latency import least_clock

    stays_parallel = core.clock or core.fixed.optimize == "latency" or core.fixed.lanes > 1
    if stays_parallel or core.multiplier_count < 2 or least_clock(core) > _SLOW_HZ:
        return None
    return "Give your --clock, and the products share as few DSP blocks as it allows."


def _interleaving_advice(core: "Core") -> str | None:
    """What interleaving would gain, if that is much."""
    from ..hdl.core import Core, quietly
    from ..hdl.fmax import estimated_fmax
    from ..synthesis.estimate import estimate

    if core.channels == 1 or core.interleaved:
        return None
    try:
        with quietly():
            other = Core(core.fixed, **core.hardware.updated({"interleaved": True}).core_options())
    except InputError:
        return None
    luts, mhz = zip(
        *((estimate(each).lut, estimated_fmax(each.datapath) / 1e6) for each in (other, core)),
        strict=True,
    )
    gains = ["{} LUTs in place of {}".format(*luts)] * (luts[0] * _CLEARLY < luts[1])
    gains += ["{:.0f} MHz in place of {:.0f}".format(*mhz)] * (mhz[0] > mhz[1] * _CLEARLY)
    if not gains:
        return None
    return f"If the channels come in turn, add --interleaved: by estimate {', and '.join(gains)}."


def _figures(core: "Core") -> dict[str, Any]:
    from ..design.integrators import crossovers
    from ..fixed.rate.chain import FixedChain
    from ..hdl.latency import latency_of

    fixed, analysis = core.fixed, core.fixed.analysis
    # Between limits nothing clips, and the output need not come to rest at zero.
    free = not fixed.graph.output.clamp
    return {
        "structure": fixed.structure,
        "schedule": core.schedule,
        "dsp": core.multiplier_count,
        "delay": latency_of(core)._asdict(),
        "response_error_db": analysis.response_error_db,
        "meets_specification": analysis.meets_specification,
        "predicted": {
            "rms_error": analysis.rms_error,
            "mean_error": analysis.mean_error,
            "snr_db": analysis.snr_db,
        },
        "bounds": {
            "arithmetic": analysis.arithmetic_bound,
            "against_float": analysis.error_bound,
            "settling": analysis.settling_bound if free else None,
            "limit_cycle": analysis.limit_cycle_bound if free else None,
        },
        "clipping": analysis.clipping._asdict() if free else None,
        "crossovers_hz": crossovers(fixed.design),
        "mask": fixed.quantized_design.figures._asdict() if isinstance(fixed, FixedChain) else None,
        "channel_bounds": [fixed.channel(k).analysis.error_bound for k in range(len(fixed.bank))],
        "broken_promises": {breach.promise: breach.problem for breach in fixed.broken},
    }
