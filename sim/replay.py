"""Any Verilog for a core, on Icarus, against the model: stalls, resets, channels and reloads."""

import random
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from float_check import impulse_response
from scoreboard import (
    Sample,
    as_sample,
    coefficient_sets,
    decoded,
    encoded,
    is_timed,
    scoreboard_for,
)

from polesmith.fixed.describe import registers
from polesmith.hdl.core import Core
from polesmith.hdl.export.ports import ports
from polesmith.hdl.streams import SampleFormat
from polesmith.tools import run_tool

SECONDS = 900
_COMMITS = 8
# Transfers from one reset to the next, where a piece is long enough.
_RESET_EVERY = 23


def worst_case(core: Core, length: int) -> list[int]:
    """Full scale, signed like the reversed impulse response: it drives the output furthest."""
    word, response = core.fixed.sample, impulse_response(core.fixed.design, length)
    return np.where(response[::-1] < 0, word.low, word.high).tolist()


def _samples(core: Core, rng: random.Random, length: int) -> list[tuple[int, int]]:
    """(channel, sample): six pieces of `length`."""
    low, high = core.fixed.sample.low, core.fixed.sample.high
    worst = worst_case(core, length)
    # A few channels at a time, so that even in a wide core each meets its own earlier state.
    few = [core.channels - 1, *rng.choices(range(core.channels), k=2)]

    def moderate() -> int:
        """For a controller an error of any size, since a large one only shows a limit."""
        if not core.fixed.graph.is_controller:
            return rng.randint(low, high) // 4
        error = rng.randint(low, high) >> rng.randrange(core.fixed.input_bits)
        return min(max(error + int(core.fixed.settings.setpoint or 0), low), high)

    return [
        *((n % core.channels, moderate()) for n in range(length)),
        *((rng.choice(few), rng.choice((low, high, 0, max(low, -1)))) for _ in range(length)),
        *((few[0], sample) for sample in worst),
        *((few[0], low + high - sample) for sample in worst),
        *((rng.choice(few), low if n < length // 2 else 0) for n in range(length)),
        *((rng.choice(few), rng.randint(low, high)) for _ in range(length)),
    ]


def _transfers(core: Core, rng: random.Random, length: int) -> list[tuple[int, int, Sample]]:
    """(reset after it, channel, sample): pieces of `length` transfers, with resets in the last."""
    lanes, every = core.fixed.lanes, min(_RESET_EVERY * core.fixed.design.down, (length + 1) // 2)
    resets = range(5 * length + every - 1, 6 * length - 1, every)
    samples = _samples(core, rng, length * lanes)
    groups = (samples[start : start + lanes] for start in range(0, len(samples), lanes))
    transfers, turn = [], 0
    for number, group in enumerate(groups):
        in_turn = core.interleaved or (core.traffic.in_turn and not core.backpressure)
        channel = turn % core.channels if in_turn else group[-1][0]
        transfers.append((number in resets, channel, as_sample([sample for _, sample in group])))
        turn = 0 if number in resets else turn + 1
    if core.fixed.fs != core.fixed.output_fs:  # so that outputs come after the last reset too
        more = range(turn, turn + core.channels * core.fixed.design.down)
        return transfers + [(False, n % core.channels, transfers[0][2]) for n in more]
    # A commit may wait for the end of a frame.
    return transfers + transfers[:1] * (-turn % core.inputs * bool(core.sources))


def _with_any_padding(format: SampleFormat, word: int, rng: random.Random) -> int:
    """An input's padding must be ignored, whatever it holds."""
    width = format.shape.width
    for lane in range(format.lanes):
        word ^= rng.getrandbits(width - format.bits) << lane * width + format.bits
    return word | rng.getrandbits(format.spare_lanes * width) << format.lanes * width


def _some_words(sets: list[list[tuple[int, int]]], rng: random.Random) -> list[tuple[int, int]]:
    """One of `sets` in any order, or a part of it: the words that are left out must stay."""
    chosen = rng.choice(sets)
    return rng.sample(chosen, rng.choices((len(chosen), rng.randint(1, len(chosen))), (3, 1))[0])


def replay(
    core: Core,
    folder: Path,
    sources: Sequence[str],
    *,
    seed: int = 0,
    length: int = 100,
    name: str = "filter",
    reset_active_low: bool = False,
) -> list[Sample]:
    """Run the module `name` of `sources`, which are in `folder`, and return its outputs.

    Raises AssertionError at an output that is wrong or missing, and ToolError at a hang or an
    unknown value.
    """
    rng = random.Random(seed)
    design = core.fixed.design
    if design.down > 1:  # so that even the busiest channel has some outputs
        length = max(length, design.down * (core.channels + 1) // 2 + 1)
    samples = _transfers(core, rng, length)
    sets = coefficient_sets(core.fixed, rng)
    moments = sorted(rng.choices(range(len(samples)), k=_COMMITS)) if sets else []
    writes = [
        f"{moment << 1 | (count == len(chosen)):x}{address:04x}{word:032x}"
        for moment, chosen in ((moment, _some_words(sets, rng)) for moment in moments)
        for count, (address, word) in enumerate(chosen, 1)
    ]
    format = core.input_format
    words = [
        f"{_with_any_padding(format, encoded(format, sample), rng):x}{channel:02x}{reset:x}"
        for reset, channel, sample in samples
    ]
    # Each ends in a spare word, since Verilog has no empty memory.
    (folder / "samples.hex").write_text("\n".join([*words, "0"]))
    (folder / "writes.hex").write_text("\n".join([*writes, "0"]))

    widths = {port.name: port.width for port in ports(core, reset_active_low)}
    macros = {
        "rst_n": "RESET_ACTIVE_LOW",
        "s_axis_tready": "BACKPRESSURE",
        "s_axis_tid": "TID",
        "m_axis_tid": "CHANNEL_BITS",
        "s_axis_tlast": "LAST",
        "s_axis_tuser": "USER_BITS",
        "hold": "HOLD",
        "cfg_address": "ADDRESS_BITS",
        "cfg_data": "WORD_BITS",
    }
    parameters = {
        "INPUT_BITS": widths["s_axis_tdata"],
        "OUTPUT_BITS": widths["m_axis_tdata"],
        "SAMPLES": len(samples),
        "WRITES": len(writes),
        "SEED": rng.getrandbits(31),
        "COPY": len(registers(core.fixed)) if sets and core.schedule == "microcoded" else 0,
        "PERIOD": core.clocks_per_sample,
        "WAIT": core.frame_places * core.clocks_per_sample,
        # Only the last piece has the resets that lower the flag again.
        "FIRST_TOO_SOON": len(samples) - length * is_timed(core),
        "SPELL": 3
        * (
            core.latency
            + core.datapath.longest_wait
            + core.clocks_per_sample
            * (1 if core.traffic.is_steady and design.up == 1 else core.inputs)
        ),
    }
    options = [f"-D{macro}={widths[port]}" for port, macro in macros.items() if port in widths]
    options += [f"-DCORE={name}", *(f"-Preplay.{key}={n}" for key, n in parameters.items())]
    bench = Path(__file__).with_suffix(".v")
    command = ["iverilog", "-g2012", "-sreplay", "-oreplay.vvp", *options, str(bench), *sources]
    run_tool(command, cwd=folder, timeout=SECONDS)
    log = run_tool(["vvp", "-n", "replay.vvp"], cwd=folder, timeout=SECONDS).stdout
    return _judge(core, log, [sample for *_, sample in samples])


def _judge(core: Core, log: str, samples: list[Sample]) -> list[Sample]:
    board, outputs, inputs, streams = scoreboard_for(core), [], iter(samples), core.streams
    for event, *fields in map(str.split, log.splitlines()):
        match event:
            case "clock":
                board.clock = int(fields[0])
            case "reset":
                board.reset()
            case "input":
                channel, last, user, *flags = map(int, fields)
                sideband = last & streams.tlast, user % 2**streams.tuser_bits
                held = dict(zip(streams.flags, flags, strict=False))
                board.input(channel, next(inputs), sideband, **held)
            case "write":
                board.write(*map(int, fields))
            case "output":
                channel, word, overflow, last, user = map(int, fields)
                outputs.append(decoded(core.output_format, word))
                board.output(channel, outputs[-1], overflow)
                if (last, user) != (due := board.sidebands.popleft()):
                    raise AssertionError(
                        f"output {len(outputs) - 1} has (tlast, tuser) {last, user}, not {due}"
                    )
    if board.expected or not outputs:
        raise AssertionError(f"{len(board.expected)} outputs never came, after {len(outputs)}")
    return outputs
