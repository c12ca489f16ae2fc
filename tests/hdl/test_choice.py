from unittest.mock import Mock

import numpy as np
import pytest
from amaranth.sim import Simulator
from reference import noise

import polesmith as ps
from polesmith.hdl.scheduling import pipeline

FS = 48e3
FIXED = ps.quantize(ps.butterworth(lowpass=4800, order=4, fs=FS))


def test_the_clock_picks_the_cheapest_schedule_that_keeps_up():
    cores = [ps.Core(FIXED, clock=clocks * FS) for clocks in (1, 1.99, 2, 3, 5, 1000)]
    assert [core.schedule for core in cores] == ["parallel"] * 2 + ["folded"] * 2 + ["serial"] * 2
    assert [core.multiplier_count for core in cores] == [5, 5, 3, 2, 1, 1]


@pytest.mark.parametrize(("target", "lowerings"), [("ecp5", 1), ("xilinx", 2)])
def test_the_candidates_share_a_lowering_that_is_the_same(monkeypatch, target, lowerings):
    fixed = ps.quantize(FIXED.design, target=target)
    alone = ps.to_verilog(ps.Core(fixed, clock=3 * FS, schedule="folded"))
    monkeypatch.setattr(pipeline, "lower", Mock(wraps=pipeline.lower))
    assert ps.to_verilog(ps.Core(fixed, clock=3 * FS)) == alone
    assert pipeline.lower.call_count == lowerings


def test_many_channels_get_the_engine_once_it_keeps_up():
    needed = ps.Core(FIXED, schedule="microcoded", channels=8).clocks_per_sample * FS * 8
    picked = [ps.Core(FIXED, clock=clock, channels=8).schedule for clock in (needed - 1, needed)]
    assert picked == ["serial", "microcoded"]


def test_channels_that_may_come_in_a_burst_are_not_folded_unasked():
    picked = [ps.Core(FIXED, clock=clock, channels=2).schedule for clock in (480e3, 479e3)]
    assert picked == ["serial", "parallel"]


def test_a_core_is_not_folded_where_that_would_miss_the_clock():
    def at(clock):
        design = ps.butterworth(lowpass=clock / 200, order=4, fs=clock / 2)
        return ps.Core(ps.quantize(design, optimize="speed"), clock=clock).schedule

    assert (at(50e6), at(135e6)) == ("folded", "parallel")


def test_constants_made_of_adders_are_not_shared():
    assert ps.Core(FIXED, clock=10 * FS, multipliers="lut").schedule == "parallel"


@pytest.mark.parametrize("clocks", [2, 2.5, 3.01, 3.9, 4.7])
def test_a_source_that_only_strobes_at_fs_loses_nothing(clocks):
    core, x, outputs = ps.Core(FIXED, clock=clocks * FS), noise(16, 60), []
    strobes = dict(zip((np.arange(len(x)) * clocks).astype(int), x.tolist(), strict=True))

    async def testbench(context):
        context.set(core.o.ready, 1)
        for clock in range(max(strobes) + core.latency + 1):
            context.set(core.i.valid, clock in strobes)
            context.set(core.i.payload, strobes.get(clock, -1))
            if context.get(core.o.valid):
                outputs.append((clock - core.latency, context.get(core.o.payload)))
            await context.tick()

    simulator = Simulator(core)
    simulator.add_clock(1e-8)
    simulator.add_testbench(testbench)
    simulator.run()
    assert core.schedule == "folded"
    assert outputs == list(zip(strobes, FIXED.run(x).tolist(), strict=True))
