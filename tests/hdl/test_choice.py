import re
from dataclasses import replace

import numpy as np
import pytest
from amaranth.sim import Simulator
from reference import noise

import polesmith as ps

FS = 48e3
FIXED = ps.quantize(ps.butterworth(lowpass=4800, order=4, fs=FS))


def test_the_clock_picks_the_cheapest_schedule_that_keeps_up():
    cores = [ps.Core(FIXED, clock=clocks * FS) for clocks in (1, 1.99, 2, 3, 5, 1000)]
    assert [core.schedule for core in cores] == ["parallel"] * 2 + ["folded"] * 2 + ["serial"] * 2
    assert [core.multiplier_count for core in cores] == [5, 5, 3, 2, 1, 1]


@pytest.mark.parametrize("target", ["ecp5", "xilinx"])
def test_a_chosen_schedule_gives_the_same_verilog_as_that_schedule_by_name(target):
    fixed = ps.quantize(FIXED.design, target=target)
    named = ps.to_verilog(ps.Core(fixed, clock=3 * FS, schedule="folded"))
    assert ps.to_verilog(ps.Core(fixed, clock=3 * FS)) == named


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


ECG = ps.cascade(ps.butterworth(bandpass=(0.5, 150), order=2, fs=1e3), ps.notch(50, 30, fs=1e3))


@pytest.fixture(scope="module")
def ecg():
    return ps.quantize(ECG, input_bits=24, target="ice40")


def test_channels_without_dsp_blocks_get_the_engine(ecg):
    core = ps.Core(ecg, channels=8, clock=12e6, multipliers="lut")
    assert (core.schedule, core.warnings) == ("microcoded", ())


def test_a_core_that_cannot_fit_is_told_of_a_clock_that_works(ecg):
    with pytest.warns(ps.PolesmithWarning, match=r"any iCE40: it needs \d+ DSP.* has 8") as got:
        ps.Core(ecg, channels=8)
    assert got[0].filename == __file__
    advised = float(re.search(r"--clock of ([\d.]+) kHz", str(got[0].message))[1]) * 1e3
    core = ps.Core(ecg, channels=8, clock=advised)
    assert core.multiplier_count <= 8 and not core.warnings
    with pytest.warns(ps.PolesmithWarning, match="; leave out --schedule"):
        ps.Core(ecg, channels=8, clock=12e6, schedule="parallel")


def test_a_choice_that_fits_beats_the_usual_one(ecg):
    quick = replace(ecg, optimize="latency")
    assert ps.Core(replace(quick, target="ecp5"), clock=1e6).schedule == "parallel"
    for core in ps.Core(quick, clock=1e6), ps.Core(ecg, channels=2, clock=10e3):
        assert core.multiplier_count <= 8 and not core.warnings


@pytest.mark.parametrize(
    ("schedule", "message"), [("parallel", "LUTs, where the iCE40HX8K"), ("microcoded", "of RAM")]
)
def test_logic_and_memory_count_too(schedule, message):
    fixed = ps.quantize(ps.butterworth(lowpass=5, order=20, fs=1e3), input_bits=24, target="ice40")
    with pytest.warns(ps.PolesmithWarning, match=message):
        ps.Core(fixed, channels=256, multipliers="lut", schedule=schedule)


def test_the_advice_on_fitting_is_the_same_once_the_design_is_saved(ecg, tmp_path):
    with pytest.warns(ps.PolesmithWarning, match="give a --clock"):
        ps.save(core := ps.Core(ecg, channels=8), tmp_path / "ecg.json")
        assert ps.load_core(tmp_path / "ecg.json").warnings == core.warnings


def test_a_folded_core_does_not_take_all_the_clocks_of_a_slow_fs():
    fixed = ps.quantize(ps.interpolator(4096, fs=1e3), target="xilinx", optimize="latency")
    with pytest.warns(ps.PolesmithWarning, match="unlikely to reach"):
        core = ps.Core(fixed, schedule="folded", multipliers="lut", clock=600e6, backpressure=False)
    assert "folded" in core.schedule and core.latency < 200
