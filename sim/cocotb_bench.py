"""Test NAME.v against NAME.json with cocotb and cocotbext-axi, on Icarus Verilog.

To adapt it, copy this file and scoreboard.py.
"""

import argparse
import logging
import os
import random
import sys
import tempfile
from pathlib import Path

import cocotb
from cocotb.clock import Clock
from cocotb.simtime import get_sim_time
from cocotb.triggers import ClockCycles, RisingEdge, with_timeout
from cocotb_tools.check_results import get_results
from cocotb_tools.runner import get_runner
from cocotbext.axi import AxiStreamBus, AxiStreamFrame, AxiStreamSink, AxiStreamSource
from scoreboard import coefficient_sets, decoded, encoded, scoreboard_for

import polesmith as ps
from polesmith.fixed.saved import load_with_hardware

ROUNDS, SAMPLES = 6, 80
# A core that takes many clocks a sample gets fewer samples in a round, but no fewer than the least.
ROUND_CLOCKS, LEAST_SAMPLES = 1000, 12
CLOCK_NS = 10


def pauses(longest):
    """Spells at full rate, with scattered pauses, and stopped for long enough to fill the core."""
    while True:
        odds = random.choice((0, 0, 0.3, 0.7, 1))
        yield from (random.random() < odds for _ in range(random.randint(1, longest)))


def spacing(core, too_soon):
    """Pauses for a core without tready: mostly the least it allows, and if `too_soon` even less."""
    period = core.clocks_per_sample
    while True:
        burst = random.randint(1, core.frame_places + 1)
        clocks, early = burst * (period - 1) + 1, too_soon and random.random() < 0.2
        least, most = (1, clocks) if early else (clocks, random.choice((1, 1, 3)) * clocks)
        yield from [False] * burst
        yield from [True] * (random.randint(least, most) - 1)


def clock_number():
    return int(get_sim_time("ns")) // CLOCK_NS


async def watch_inputs(dut, core, board, in_reset):
    while True:
        for name, odds in zip(core.streams.flags, (0.2, 0.03), strict=False):
            getattr(dut, name).value = random.random() < odds
        await RisingEdge(dut.clk)
        if in_reset():
            board.reset()
            continue
        if dut.s_axis_tvalid.value and (
            not hasattr(dut, "s_axis_tready") or dut.s_axis_tready.value
        ):
            board.clock = clock_number()
            channel = int(dut.s_axis_tid.value) if hasattr(dut, "s_axis_tid") else 0
            flags = {name: int(getattr(dut, name).value) for name in core.streams.flags}
            board.input(channel, decoded(core.input_format, int(dut.s_axis_tdata.value)), **flags)
        if hasattr(dut, "cfg_valid") and dut.cfg_valid.value and dut.cfg_ready.value:
            board.write(*(int(s.value) for s in (dut.cfg_address, dut.cfg_data, dut.cfg_last)))


async def check_outputs(sink, core, board):
    while True:
        frame = await sink.recv()
        board.clock = clock_number()
        board.output(frame.tid or 0, decoded(core.output_format, frame.tdata[0]), frame.tuser)


async def reload_for_ever(dut, sets, longest):
    # One word first: the others in that commit must be those that reset restored.
    writes = sets[0][:1]
    while True:
        await ClockCycles(dut.clk, random.randint(1, longest))
        for count, (address, word) in enumerate(writes, 1):
            dut.cfg_address.value, dut.cfg_data.value = address, word
            dut.cfg_last.value, dut.cfg_valid.value = count == len(writes), 1
            await RisingEdge(dut.clk)
            while not dut.cfg_ready.value:
                await RisingEdge(dut.clk)
        dut.cfg_valid.value = 0
        writes = random.choice(sets)


@cocotb.test()
async def equals_the_model(dut):
    saved = os.environ["SAVED_DESIGN"]
    core, (fixed, built) = ps.load_core(saved), load_with_hardware(saved)
    board, sets = scoreboard_for(core), coefficient_sets(fixed, random.Random(cocotb.RANDOM_SEED))
    if built.bus:
        # bus_bench.py reloads such a core. Here its bus is idle.
        sets = []
        dut.s_axi_awvalid.value = dut.s_axi_wvalid.value = dut.s_axi_arvalid.value = 0
    reset, active = (dut.rst_n, 0) if built.reset_active_low else (dut.rst, 1)
    spell = 3 * (core.latency + (core.frame_places + 1) * core.clocks_per_sample)
    samples = min(SAMPLES, max(ROUND_CLOCKS // core.clocks_per_sample, LEAST_SAMPLES))

    # Each of a decimator's channels may end with a group that is not whole.
    inputs_a_round = samples * fixed.design.down + core.channels * (fixed.design.down - 1)
    may_drop = fixed.fs == fixed.output_fs

    logging.getLogger(f"cocotb.{dut._name}").setLevel(logging.ERROR)
    inputs, outputs = (AxiStreamBus.from_prefix(dut, name) for name in ("s_axis", "m_axis"))
    outputs.tuser = dut.overflow
    source = AxiStreamSource(inputs, dut.clk, reset, active, byte_lanes=1)
    sink = AxiStreamSink(outputs, dut.clk, reset, active, byte_lanes=1)
    if core.backpressure:
        source.set_pause_generator(pauses(spell // 3))
        sink.set_pause_generator(pauses(spell))
    Clock(dut.clk, CLOCK_NS, "ns").start(start_high=False)
    cocotb.start_soon(watch_inputs(dut, core, board, lambda: reset.value == active))
    cocotb.start_soon(check_outputs(sink, core, board))

    async def stream(count, drain):
        quieter, channel = random.choice((0, 2)), 0
        for _ in range(count):
            # The same channel again, the next one, or any.
            channel = random.choice((channel, channel + 1, random.getrandbits(8))) % core.channels
            sample = random.getrandbits(fixed.input_bits) + fixed.sample.low
            word = encoded(core.input_format, sample >> quieter * (fixed.input_bits > 3))
            source.send_nowait(AxiStreamFrame([word], tid=channel))
        await source.wait()
        while drain and board.expected:
            await RisingEdge(dut.clk)
        await ClockCycles(dut.clk, spell * drain)

    for number in range(ROUNDS):
        reset.value = active
        if not core.backpressure:
            source.set_pause_generator(spacing(core, too_soon=may_drop and number % 3 == 1))
        if sets:
            dut.cfg_valid.value = 0
        await RisingEdge(dut.clk)
        reset.value = not active
        reloading = sets and cocotb.start_soon(reload_for_ever(dut, sets, 2 * spell))
        # Every other round ends in a reset with samples in flight; the last one drains.
        patience = CLOCK_NS * (core.clear_clocks + 10 * inputs_a_round * spell)
        await with_timeout(stream(inputs_a_round, drain=(ROUNDS - number) % 2), patience, "ns")
        if reloading:
            reloading.cancel()
    assert board.checked >= ROUNDS // 2 * (samples - core.traffic.group + 1)
    cocotb.log.info("%d samples equal the bit-true model", board.checked)


def run(verilog: Path, seed: int = 0, module: str = "cocotb_bench", only: str | None = None):
    """Run the tests of `module`, or those with `only` in their names. Returns whether they pass."""
    runner = get_runner("icarus")
    with tempfile.TemporaryDirectory() as folder:
        where = {"hdl_toplevel": verilog.stem, "build_dir": folder, "timescale": ("1ns", "1ns")}
        runner.build(sources=[verilog], **where)
        saved = {"SAVED_DESIGN": str(verilog.with_suffix(".json").absolute())}
        results = runner.test(module, seed=seed, extra_env=saved, test_filter=only, **where)
        tests, failures = get_results(results)
        return tests > 0 and failures == 0


def main(module: str, description: str) -> int:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("verilog", type=Path, metavar="NAME.v")
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    if not (args.verilog.is_file() and args.verilog.with_suffix(".json").is_file()):
        parser.error("give the NAME.v that generate wrote, with NAME.json beside it")
    if module == "bus_bench" and not load_with_hardware(args.verilog.with_suffix(".json"))[1].bus:
        parser.error("this core has no bus; generate it with --bus axi4-lite")
    if module == "bus_bench" and ps.load(args.verilog.with_suffix(".json")).design.down > 1:
        parser.error("a decimator's ports do not show when a commit acts; run its own testbench")
    return int(not run(args.verilog, args.seed, module))


if __name__ == "__main__":
    sys.exit(main("cocotb_bench", __doc__))
