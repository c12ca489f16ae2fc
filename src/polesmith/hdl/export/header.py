"""The comment that opens an exported file."""

import re
import textwrap
from dataclasses import replace

from ...design.rate.describe import rates
from ...fixed.describe import accuracy_lines, register_lines, title
from ...fixed.filter import FixedFilter
from ...hardware import Hardware
from ...records import flag_words
from ...targets import TARGETS
from ...version import __version__
from ...wording import counted
from ..bus import register_map
from ..core import Core
from ..latency import latency_text
from .listing import WIDTH

_LABEL_COLUMNS = 13
_IN_ASCII = str.maketrans({"±": "+/-", "·": "*", "×": "x", "−": "-", "µ": "u"})
_COMMENT_STARTS = {"verilog": "// | ", "vhdl": "-- | ", "c": "/* | "}
# The first character of what would end a C comment, start another, or make a trigraph.
_ENDS_A_C_COMMENT = re.compile(r"\*(?=/)|/(?=\*)|\?(?=\?)")
_HOLD = (
    "taken with each sample. With hold the integrator keeps its value, and with clear it takes its "
    "preset, which wins. The other terms go on"
)
_IN_TURN = (
    "strictly in turn, from the first after reset; m_axis_tid names each output. In a name, "
    "_z1_in3 is what the sample that comes three later will know as _z1"
)
_HOW_TO_READ = (
    "Each section's comment gives the format and equation of its words. s18f16 is signed, 18 bits "
    "wide, 16 of them below the point; full scale is 1. In a name, _z2 means two samples old, and "
    "_t5 five clocks after the sample came in. An _adder has one spare low bit, which keeps "
    "synthesis from merging its carry chain with the one before it into slower logic."
)


def core_lines(core: Core) -> list[tuple[str, str]]:
    """What the core is, as (label, text)."""
    fixed = core.fixed
    rate = "clock" if core.clocks_per_sample == 1 else f"{core.clocks_per_sample} clocks"
    transfer = "a sample" if fixed.lanes == 1 else f"{fixed.lanes} samples"
    channels = f", {core.channels} channels" if core.channels > 1 else ""
    channels += " in turn" * (core.interleaved and core.channels > 1)
    blocks = "DSP block" if core.multiplier_count == 1 else "DSP blocks"
    if not core.backpressure:
        channels += ", no back-pressure"
    return [
        ("Filter", f"{title(fixed)}; fs {rates(fixed.design)}"),
        ("Samples", _samples(core)),
        *_rate_lines(core),
        ("Structure", f"{fixed.structure}, reloadable" if fixed.reloadable else fixed.structure),
        (
            "Schedule",
            f"{core.schedule}, {transfer} every {rate}, latency {core.latency} clocks{channels}",
        ),
        *_frame_lines(core),
        ("Latency", latency_text(core)),
        ("Multipliers", f"{core.multiplier_count} {blocks} on {fixed.target}"),
        *core.datapath.facts(),
    ]


def _rate_lines(core: Core) -> list[tuple[str, str]]:
    """Which input each output belongs to."""
    down, up, each = core.fixed.design.down, core.fixed.design.up, core.channels > 1
    if down == up:
        return []
    if down > 1:
        text = f"output m{' of a channel' * each} belongs to input {down}m + {down - 1}"
        text += ", counted from 0 after reset, and the latency counts from that"
        if wait := core.datapath.longest_wait:
            text += f"; it may wait up to {wait} clocks more for other channels"
        rules = {
            "last": f"tlast is set if it was on any of its {down}",
            "user": "tuser is the last's",
        }
    else:
        gap = core.clocks_per_sample // up
        text = f"input m{' of a channel' * each} gives outputs {up}m to {up}m + {up - 1}, "
        text += "one every clock" if gap == 1 else f"one every {gap} clocks"
        if core.traffic.group > 1:
            text += "; the channels' outputs take turns, once a whole frame has come"
        elif each:
            text += ", before the next input's"
        rules = {"last": "the last of them has its tlast", "user": "all have its tuser"}
    return [("Outputs", "; ".join([text, *(rules[name] for name in core.streams.sideband)]))]


def _frame_lines(core: Core) -> list[tuple[str, str]]:
    """How closely channels may follow each other, where nothing can make their source wait."""
    period = core.clocks_per_sample
    if core.sources:
        text = (
            f"{counted(core.inputs, 'input')} for {counted(core.channels, 'output')}; in order, "
            f"these are fed from the inputs {' '.join(map(str, core.sources))}. A frame may come "
            f"on consecutive clocks, once in {core.inputs * period} clocks"
        )
        return [("Frames", text)]
    if core.backpressure or core.channels == 1 or period == 1:
        return []
    if core.frame_places and core.fixed.fs != core.fixed.output_fs:
        text = f"all channels may come on consecutive clocks, once in {core.channels * period}"
        return [("Frames", text)]
    if not core.frame_places:
        text = f"channels must come at least {period} clocks apart; --frame-buffer lifts that"
        return [("Frames", text)]
    text = (
        f"a frame of {core.channels} channels may come on consecutive clocks, once in "
        f"{core.channels * period} clocks; its first has the stated latency, and the rest "
        f"leave {period} clocks apart" + " on average" * (not core.traffic.is_steady)
    )
    return [("Frames", text)]


def figure_lines(fixed: FixedFilter) -> list[tuple[str, str]]:
    """`accuracy_lines`, for where the warnings stand too: less those that a warning repeats."""
    return [line for line in accuracy_lines(fixed) if line[0] not in ("Not kept", "Moved")]


def _samples(core: Core) -> str:
    fixed, formats = core.fixed, (core.input_format, core.output_format)
    if all(each.signed and each.shape.width == each.bits for each in formats):
        text = f"{fixed.input_bits} bits in, {fixed.output_bits} out, two's complement"
    else:
        text = f"in: {formats[0]}; out: {formats[1]}"
    low, high, _, setpoint = fixed.settings
    # Settings are signed on any port, and someone who meant a converter's code must see that.
    if setpoint is not None and (zero := core.input_format.zero):
        text += f"; the setpoint is code {setpoint + zero}"
    if fixed.graph.output.clamp and (zero := core.output_format.zero):
        text += f"; the limits are codes {low + zero} and {high + zero}"
    if fixed.lanes > 1:
        text += f"; {fixed.lanes} in each transfer, the earliest in the low bits"
    if spare := core.input_format.spare_lanes:
        text += f", and padding for {spare} more"
    if fixed.headroom:
        text += f"; the output's full scale is {1 << fixed.headroom} times the input's"
    if core.streams.sideband and fixed.fs == fixed.output_fs:
        names = " and ".join(f"t{name}" for name in core.streams.sideband)
        text += f"; each {'transfer ' if fixed.lanes > 1 else ''}keeps its {names}"
    return text


def header(
    core: Core,
    name: str,
    reset_active_low: bool,
    command: str | None,
    language: str,
    bus: str | None,
) -> str:
    """What the core is, how to drive it, and how to make it again."""
    fixed = core.fixed
    reset = (
        "rst_n, synchronous, active low" if reset_active_low else "rst, synchronous, active high"
    )
    reset += "; s_axis_tready is low" if core.backpressure else "; samples are dropped"
    reset += " during it"
    if core.clear_clocks:
        reset += f" and for {core.clear_clocks} clocks after"
    transfer = "sample" if fixed.lanes == 1 else "transfer"
    overflow = f"rises with the first output {transfer} that overflowed"
    if fixed.design.up > 1:
        overflow = "rises with the last output of the first input that overflowed"
    drops = not core.backpressure and (
        core.clocks_per_sample > 1 or core.clear_clocks or core.sources
    )
    if not any(node.overflow for node in fixed.graph.nodes):
        overflow = "never rises at a limit"
    if drops:
        overflow += ", or when" if overflow.startswith("rises") else ", but does when"
        overflow += " a sample comes too soon and is dropped"
    distance, *accuracy = figure_lines(fixed)
    facts = [
        distance,
        *(("Warning", text) for text in core.warnings),
        *core_lines(core),
        *accuracy,
        *([("hold, clear", _HOLD)] if core.streams.hold else []),
        *([("Channels", _IN_TURN)] if core.interleaved and core.channels > 1 else []),
        ("Reset", reset),
        ("overflow", f"{overflow}; stays until reset"),
    ]
    if language == "vhdl":
        advice = "in a block design, first uncomment the attributes at the end of the entity"
        facts.append(("Vivado", f"{advice}. They state the reset's polarity."))
    if core.multiplier_count and not TARGETS[fixed.target].anchor_products:
        advice = "Yosys can miscompile its products. Use --target ice40."
        facts.append(("Portability", f"this file is not for an iCE40: {advice}"))
    before = [f"{name}: generated by polesmith {__version__}", ""]
    before += [f"{label + ':':<{_LABEL_COLUMNS - 1}} {text}" for label, text in facts]
    before += ["", "To generate it again:"]
    command = command or _from_saved(core, name, reset_active_low, language, bus)
    after = [""]
    if bus:
        after += [f"AXI4-Lite registers, by byte offset. {name}.h has them for C."]
        after += [*(f"  {line}" for line in _bus_lines(fixed)), ""]
    elif fixed.reloadable:
        after += ["Coefficient registers. The write with cfg_last set commits them all."]
        after += [*(f"  {line}" for line in register_lines(fixed)), ""]
    return (
        comment(before, language, hanging=_LABEL_COLUMNS)
        + comment([f"  {command}"], language, wrap=False)
        + comment([*after, _HOW_TO_READ], language)
    )


def _bus_lines(fixed: FixedFilter) -> list[str]:
    layout = register_map.RegisterMap(fixed)
    span = f", in {layout.span} registers, the lowest first" if layout.span > 1 else ""
    lines = {
        register_map.IDENTITY: f"IDENTITY = 0x{layout.identity:08x}",
        register_map.STATUS: f"STATUS: bit {register_map.BUSY_BIT} is busy; "
        f"bit {register_map.OVERFLOW_BIT} is overflow, and writing a 1 clears it",
        register_map.CONTROL: f"CONTROL: writing a 1 to bit {register_map.COMMIT_BIT} commits "
        "all the coefficients",
    }
    for name, offset, format, built_in in layout.coefficients:
        lines[offset] = f"{name} {format} = {built_in}{span}"
    return [f"0x{offset:03x}: {text}" for offset, text in lines.items()]


def _from_saved(
    core: Core, name: str, reset_active_low: bool, language: str, bus: str | None
) -> str:
    hardware = replace(core.hardware, reset_active_low=reset_active_low, language=language, bus=bus)
    # What is saved comes back by itself. It is named for the reader, unless that would change it.
    usual = Hardware(clock=hardware.clock, frame_buffer=hardware.frame_buffer).keywords()
    unusual = {key: value for key, value in hardware.keywords().items() if value != usual[key]}
    words = flag_words(Hardware.declared(), unusual)
    return " ".join(["polesmith generate --load", f"{name}.json", *words, "--name", name])


def comment(
    lines: list[str], language: str, *, indent: int = 0, hanging: int = 0, wrap: bool = True
) -> str:
    """Lines as a comment that no text of a user's can end or turn into a directive."""
    # A tool takes a comment for a directive only by its first word, so each begins with a bar.
    start = " " * indent + _COMMENT_STARTS[language]
    pieces = []
    for line in lines:
        escaped = line.translate(_IN_ASCII).encode("unicode_escape").decode()
        if language == "c":
            escaped = _ENDS_A_C_COMMENT.sub(r"\g<0> ", escaped)
        if wrap and len(start + escaped) > WIDTH:
            pieces += textwrap.wrap(
                escaped, WIDTH - len(start), subsequent_indent=" " * hanging, break_on_hyphens=False
            )
        else:
            pieces.append(escaped)
    if language == "c":
        width = max(map(len, pieces))
        return "".join(f"{start}{piece:<{width}} */\n" for piece in pieces)
    return "".join(f"{start}{piece}".rstrip() + "\n" for piece in pieces)
