from concurrent.futures import ThreadPoolExecutor

import pytest

import polesmith as ps

pytestmark = pytest.mark.filterwarnings("error")

LOW = ps.butterworth(lowpass=125e3, order=2, fs=125e6)


def test_a_slow_loop_is_warned_of_and_the_advice_works():
    with pytest.warns(
        ps.PolesmithWarning, match=r"125 MHz.*estimated at \d\d MHz.*ze speed"
    ) as got:
        ps.Core(ps.quantize(LOW), clock=125e6)
    assert got[0].filename == __file__
    ps.Core(ps.quantize(LOW, optimize="speed"), clock=125e6)


@pytest.mark.parametrize(("optimize", "schedule"), [("speed", "parallel"), ("area", "serial")])
def test_speed_is_not_named_where_it_cannot_help(optimize, schedule):
    design = ps.butterworth(lowpass=1e3, order=2, fs=1e6)
    with pytest.warns(ps.PolesmithWarning, match="; lower the clock$"):
        ps.Core(ps.quantize(design, optimize=optimize), schedule=schedule, clock=300e6)


@pytest.mark.parametrize(
    ("target", "optimize", "met", "missed"),
    [
        ("ecp5", "area", 65e6, 100e6),
        ("ice40", "area", 20e6, 48e6),
        ("xilinx", "area", 100e6, 200e6),
        ("xilinx", "speed", 400e6, 900e6),
    ],
)
def test_each_family_has_its_own_limit(target, optimize, met, missed):
    design = ps.butterworth(lowpass=1e3, order=2, fs=1e6)
    fixed = ps.quantize(design, target=target, optimize=optimize)
    ps.Core(fixed, schedule="parallel", clock=met)
    with pytest.warns(ps.PolesmithWarning, match="unlikely to reach"):
        ps.Core(fixed, schedule="parallel", clock=missed)


def test_many_dsp_blocks_lower_the_estimate_where_they_were_placed():
    design = ps.butterworth(lowpass=80e6, order=4, fs=800e6)
    fixed = ps.quantize(design, input_bits=14, lanes=12)
    ps.Core(fixed, clock=100e6)
    with pytest.warns(ps.PolesmithWarning, match=r"estimated at 9\d MHz.*with more lanes$"):
        ps.Core(fixed, clock=140e6)
    ps.Core(ps.quantize(design, input_bits=14, lanes=12, target="xilinx"), clock=400e6)


def test_a_sweep_does_not_warn_for_every_point():
    with ThreadPoolExecutor(1) as executor:
        result = ps.sweep(LOW, structure="delta", clock=125e6, executor=executor)
    assert [point.status for point in result.points] == ["ok"]


def test_a_reloadable_core_is_told_what_a_faster_structure_gives_up():
    fixed = ps.quantize(ps.butterworth(lowpass=1e6, order=2, fs=125e6), reloadable=True)
    with pytest.warns(ps.PolesmithWarning, match=r"pipelined-delta.*jumps on a retune"):
        ps.Core(fixed, clock=125e6)
