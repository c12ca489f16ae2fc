"""Self-checking testbenches in Verilog and VHDL, with vectors from the bit-true model."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, islice, pairwise
from typing import NamedTuple

import numpy as np
from amaranth.hdl import Shape

from ...design.sections import settling_samples
from ...fixed.describe import title
from ...fixed.options import SAMPLE_BITS
from ..core import Core
from ..streams import SampleFormat
from . import verilog_expressions, vhdl_expressions
from .bus_steps import bus_steps
from .header import comment
from .listing import page
from .netlist import Bits
from .ports import ports
from .templates import templates
from .transfer_model import TransferModel

_IMPULSE_SAMPLES = 32
_NOISE_SAMPLES = 400
# With lanes, still enough for the stalls to fill the FIFO of most cores.
_LEAST_NOISE_TRANSFERS = 160
_WORST_CASE_SAMPLES = 128
# Enough to reach each channel's state several times over; the fewer where that takes many clocks.
_SAMPLES_A_CHANNEL, _LEAST_SAMPLES_A_CHANNEL, _MOST_CHANNEL_CLOCKS = 8, 3, 20_000
# The steps last this many time constants, within limits that keep Icarus to a few seconds.
_STEP_TIME_CONSTANTS, _LEAST_STEP_SAMPLES, _MOST_STEP_CLOCKS = 4, 16, 40_000
# Three steps share the time in which a full-scale error moves an integrator by so many full scales.
_SWINGS = 8
# Of a controller's noise: with no flag, hold, clear, and both.
_FLAG_SHARES = (0.76, 0.2, 0.02, 0.02)
# tlast comes once in so many inputs.
_PACKET = 7
# The longest literal in a sum.
_PIECE_BITS = 64
# With this many bits above a sample, the sum over the longest step never wraps.
_SUM_BITS = _MOST_STEP_CLOCKS.bit_length()


class _Input(NamedTuple):
    """The samples of one transfer, and how often it is given. `flags` is 2·clear + hold."""

    channel: int
    samples: list[int]
    repeats: int = 1
    flags: int = 0


class _Result(NamedTuple):
    """So many outputs: the sum of all, and all about the last, which is `due` by that clock.

    Each word is in pieces, the highest first: with lanes it is too long for one line.
    """

    channel: int
    repeats: int
    word: list[Bits]
    total: list[Bits]
    overflow: int
    due: int
    last: int
    origin: int


def testbench(
    core: Core,
    name: str,
    reset_active_low: bool,
    language: str,
    bus: str | None = None,
    transfers: int | None = None,
) -> str:
    """The text of ``NAME_tb.v`` or ``NAME_tb.vhd``.

    `transfers` cuts each part of the stimulus to so many, for a quick run on each of many cores.
    """
    environment, found = templates(), ports(core, reset_active_low, bus)
    environment.filters["argument"] = lambda value: _argument(value, language)
    if language == "vhdl":
        template = "testbench.vhd.jinja"
        environment.filters["number"] = _vhdl_number
        commands = [f"ghdl -a {name}.vhd {name}_tb.vhd && ghdl --elab-run {name}_tb"]
    else:
        template = "testbench.v.jinja"
        environment.filters["number"] = _verilog_number
        commands = [
            f"iverilog {name}_tb.v {name}.v && vvp a.out",
            f"verilator --binary {name}_tb.v {name}.v && obj_dir/V{name}_tb",
        ]
    if core.fixed.fs != core.fixed.output_fs:
        *short, long = map(list, _rate_stimulus(core, transfers))
        transfers = None
    else:
        *short, long = (list(islice(part, transfers)) for part in _stimulus(core))
    inputs = [
        *chain(*short),
        *(e._replace(repeats=min(e.repeats, transfers or e.repeats)) for e in long),
    ]
    if missing := -sum(each.repeats for each in inputs) % (
        core.inputs if core.traffic.in_turn else 1
    ):
        inputs.append(inputs[-1]._replace(repeats=missing))
    results = list(_results(core, inputs))
    before_long = core.traffic.outputs_for(sum(each.repeats for each in chain(*short)))
    environment.filters["word"] = lambda samples: _word(samples, core.input_format)
    body = environment.get_template(template).render(
        name=name,
        core=core,
        ports=found,
        reset_active_low=reset_active_low,
        inputs=inputs,
        results=results,
        short=int(
            np.searchsorted(np.cumsum([each.repeats for each in results]), before_long, "right")
        ),
        patience=1000 + core.clear_clocks + 4 * (core.latency + _longest_pause(core)),
        packet=_packet(core),
        sum_bits=_sum_bits(core),
        widths={port.name: port.width for port in found},
        bus_steps=list(bus_steps(core)) if bus else [],
    )
    lines = [
        f"Testbench for {name}: {title(core.fixed)}",
        "",
        "It prints PASS, or stops with a failure at the first mismatch or at a hang. To run it:",
        *(f"  {command}" for command in commands),
    ]
    return f"{comment(lines, language)}\n{page(body.splitlines())}"


def _argument(value: Bits | str, language: str) -> str:
    """A name as it is, and bits as a literal, in hexadecimal where the language allows."""
    if isinstance(value, str):
        return value
    digits = f"{value.value:0{-(-value.width // 4)}x}"
    if language == "verilog":
        return f"{value.width}'h{digits}"
    return f'"{value.value:0{value.width}b}"' if value.width % 4 else f'x"{digits}"'


def _vhdl_number(pieces: list[Bits]) -> str:
    return " & ".join(vhdl_expressions.literal(bits, "signed") for bits in pieces)


def _verilog_number(pieces: list[Bits]) -> str:
    text = ", ".join(verilog_expressions.literal(bits, signed=True) for bits in pieces)
    return f"{{{text}}}" if len(pieces) > 1 else text


def _sum_bits(core: Core) -> int:
    return Shape.cast(core.output_format.layout).width + _SUM_BITS


def _bits(number: int, width: int) -> Bits:
    return Bits(int(number) % (1 << width), width)


def _word(samples: Sequence[int], format: SampleFormat) -> list[Bits]:
    """A transfer's samples as they are on the port."""
    words = [0] * format.spare_lanes + [sample + format.zero for sample in samples[::-1]]
    return [_bits(word, format.shape.width) for word in words]


def _results(core: Core, inputs: Sequence[_Input]) -> Iterator[_Result]:
    """One for each output, except that an input which is repeated gets one for all of its own."""
    channels, samples, repeats, flags = map(np.array, zip(*inputs, strict=True))
    given = (np.repeat(each, repeats, axis=0) for each in (samples, channels, flags))
    outputs = TransferModel(core).feed(*given)
    format, sum_bits = core.output_format, _sum_bits(core)
    bits, ends = format.shape.width, core.traffic.outputs_for(np.cumsum([0, *repeats])).tolist()
    spans = [
        span
        for repeated, (start, stop) in zip(
            (repeats > 1) | (core.fixed.design.up > 2), pairwise(ends), strict=True
        )
        for span in pairwise(
            [start, stop][: 1 + (stop > start)] if repeated else range(start, stop + 1)
        )
    ]
    for start, stop in spans:
        words = (outputs.samples[start:stop] + format.zero) % (1 << bits)
        # The testbench adds up the words on the port as signed numbers, whatever they mean.
        total = sum(int(part) << lane * bits for lane, part in enumerate(words.sum(axis=0)))
        if not format.spare_lanes:
            total -= int((words[:, -1] >> bits - 1).sum()) << words.shape[1] * bits
        lows = reversed(range(0, sum_bits, _PIECE_BITS))
        channel, word, overflow, origin = (each[stop - 1].tolist() for each in outputs)
        yield _Result(
            channel,
            stop - start,
            _word(word, format),
            [_bits(total >> low, min(sum_bits - low, _PIECE_BITS)) for low in lows],
            int(overflow),
            _due(core, stop - 1),
            _ends_a_packet(core, stop - 1, channel, origin),
            origin,
        )


def _due(core: Core, number: int) -> int:
    """With no stall, the clock of that output, or if they are unevenly spaced its latest."""
    down, up = core.fixed.design.down, core.fixed.design.up
    if down != up:
        frames, channel = divmod(number, core.channels)
        clocks = (frames * core.channels * down + channel) * core.clocks_per_sample // up
        return core.latency + clocks + core.datapath.longest_wait * bool(number)
    if core.traffic.is_steady or not number:
        return core.latency + number * core.clocks_per_sample
    return core.latency + (number // core.channels + 2) * core.inputs * core.clocks_per_sample


def _longest_pause(core: Core) -> int:
    """Between two outputs of a core with sources or a change of rate, in clocks."""
    if core.sources:
        return core.inputs * core.clocks_per_sample
    changes = core.fixed.fs != core.fixed.output_fs
    return changes * core.channels * core.fixed.design.down * core.clocks_per_sample


def _packet(core: Core) -> int:
    down = core.fixed.design.down
    return _PACKET if down == 1 else 3 * down * core.channels + 1


def _ends_a_packet(core: Core, number: int, channel: int, origin: int) -> int:
    down, up, packet = core.fixed.design.down, core.fixed.design.up, _packet(core)
    if down != up:
        marked = ((origin - np.arange(down) * core.channels + 1) % packet == 0).any()
        return int(marked and (number // core.traffic.group + 1) % up == 0)
    first, size = (origin - origin % core.inputs, core.inputs) if core.sources else (origin, 1)
    carries = not core.sources or channel == core.channels - 1
    return int(carries and (first + size) // _PACKET > first // _PACKET)


def _stimulus(core: Core) -> Iterator[Iterable[_Input]]:
    """An impulse, noise, the worst case for range, then long steps for slow filters."""
    fixed, lanes = core.fixed.channel(0), core.fixed.lanes
    # Where the channels take turns, they all get these signals.
    frame = core.inputs if core.traffic.in_turn else 1
    frames = _MOST_STEP_CLOCKS // (frame * core.clocks_per_sample)
    low, high = fixed.sample.low, fixed.sample.high

    def transfers(samples: list[int]) -> Iterator[_Input]:
        filled = np.pad(samples, (-len(samples) % lanes, 0)).reshape(-1, lanes)
        kept = filled[-max(frames // 4, _LEAST_SAMPLES_A_CHANNEL) :] if frame > 1 else filled
        return (_Input(0, transfer, frame) for transfer in kept.tolist())

    impulse = [high] + [0] * (_WORST_CASE_SAMPLES - 1)
    yield transfers(impulse[: _IMPULSE_SAMPLES if frame == 1 else _LEAST_SAMPLES_A_CHANNEL])
    yield _noise(core)
    yield transfers([low if y < 0 else high for y in fixed.run(impulse)[::-1]])
    settling = max(_STEP_TIME_CONSTANTS * settling_samples(fixed.design.sos), _LEAST_STEP_SAMPLES)
    controller, steps = fixed.design.controller, [(low, 1), (0, 4)]
    if controller and controller.integral:
        # Long enough to take the integrator from one limit to the other, if any step is.
        settling = max(settling, _SWINGS * 2**fixed.headroom / abs(controller.integral))
        steps = [(low, 2), (high, 2), (int(fixed.settings.setpoint or 0), 64)]
    held = int(min(settling, frames) / lanes)
    yield [_Input(0, [level] * lanes, max(held // share, 1) * frame) for level, share in steps]


def _rate_stimulus(core: Core, most: int | None) -> Iterator[Iterable[_Input]]:
    """Noise, then steps to both ends of the range. A decimator's noise holds each level a while."""
    word, down, random = core.fixed.sample, core.fixed.design.down, np.random.RandomState(0)
    frame = core.channels * down
    affordable = _MOST_STEP_CLOCKS // (frame * core.clocks_per_sample)
    frames = max(min(affordable // 2, _NOISE_SAMPLES // core.channels, most or affordable), 3)
    ends = np.unique(random.randint(0, frames * frame, frames * core.channels * min(down, 3)) + 1)
    counts = np.diff([0, *ends[:-1], frames * frame]) if down > 1 else [1] * frames * frame
    levels = random.randint(word.low, word.high + 1, len(counts), dtype=np.int64)
    levels >>= word.bits >= SAMPLE_BITS[0]
    yield [_Input(0, [int(x)], int(repeats)) for x, repeats in zip(levels, counts, strict=True)]
    held = max(min(frames // 2, _LEAST_STEP_SAMPLES), 1) * frame
    yield [_Input(0, [level], held) for level in (word.low, word.high)]


def _noise(core: Core) -> Iterator[_Input]:
    word, lanes, channels = core.fixed.sample, core.fixed.lanes, core.channels
    affordable = _MOST_CHANNEL_CLOCKS // (channels * core.clocks_per_sample)
    rounds = max(min(_SAMPLES_A_CHANNEL, affordable), _LEAST_SAMPLES_A_CHANNEL)
    # RandomState, because its sequence is frozen: the same testbench comes from every NumPy.
    random = np.random.RandomState(0)
    outputs = max(_NOISE_SAMPLES // lanes, _LEAST_NOISE_TRANSFERS, rounds * channels)
    for index in range(outputs * core.inputs // channels):
        # Rounds of all channels in turn alternate with rounds in any order.
        in_turn = index // channels % 2 == 0
        channel = index % channels if in_turn else random.randint(channels)
        narrow = word.bits < SAMPLE_BITS[0]
        span = (word.low, word.high + 1) if narrow else (word.low // 2, word.high // 2)
        samples = random.randint(*span, lanes, dtype=np.int64)
        if core.fixed.graph.is_controller:
            # Errors of every size, since a large one only shows a limit.
            centre = int(core.fixed.settings.setpoint or 0)
            samples = np.clip(centre + (samples >> random.randint(word.bits)), word.low, word.high)
        flags = random.choice(4, p=_FLAG_SHARES) if core.streams.hold else 0
        yield _Input(int(channel), samples.tolist(), 1, int(flags))
