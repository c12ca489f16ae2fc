import random

import numpy as np
import pytest
from amaranth.hdl import ClockDomain, Module
from amaranth.lib import wiring
from amaranth.sim import Simulator
from reference import interpret, noise, quietly, worst_case

import polesmith as ps
from polesmith.choices import ROUNDINGS, SCHEDULES, STRUCTURES

DESIGN = ps.butterworth(lowpass=0.1, order=3, fs=1)
WORK = ps.butterworth(lowpass=0.1, order=4, fs=1)


def play(core, clocks, *, stalls, resets=(), reloads=(), channel=None, seed=0):
    """Drive `core` at random, checking every output against the model. Returns the handshakes."""
    draw, fixed = random.Random(seed), core.fixed
    m = Module()
    m.domains.sync = domain = ClockDomain()
    m.submodules.core = core
    data_in, data_out = (
        p.payload.data if core.channels > 1 else p.payload for p in (core.i, core.o)
    )
    taken, given = [], []

    async def bench(context):
        streams = [fixed.stream() for _ in range(core.channels)]
        owed, writes, offered, flag, pending = [], [], False, False, list(reloads)
        for clock in range(clocks):
            if not offered:
                offered = draw.random() >= stalls
                lane = channel(len(taken), draw) if channel else 0
                span = fixed.graph.input
                sample = draw.choice([span.low, span.high, draw.randint(span.low, span.high)])
            context.set(data_in, sample)
            if core.channels > 1:
                context.set(core.i.payload.channel, lane)
            if pending and not writes and draw.random() < 0.03:
                writes = list(loading := pending.pop())
            if fixed.reloadable:
                address, word = writes[0] if writes else (0, 0)
                context.set(
                    core.coefficients.payload,
                    {"address": address, "data": word, "last": len(writes) == 1},
                )
                context.set(core.coefficients.valid, bool(writes))
            ready = draw.random() >= stalls and not (stalls and clock % 200 > 140)
            context.set(core.i.valid, offered)
            context.set(core.o.ready, ready)
            context.set(domain.rst, clock in resets)

            if ready and context.get(core.o.valid):
                out_lane = context.get(core.o.payload.channel) if core.channels > 1 else 0
                assert (out_lane, context.get(data_out), context.get(core.overflow)) == owed.pop(0)
                given.append(clock)
            if offered and context.get(core.i.ready):
                y = streams[lane].run([sample])[0]
                flag |= bool(streams[lane].overflows)
                owed.append((lane, y, flag))
                taken.append(clock)
                offered = False
            if writes and context.get(core.coefficients.ready) and not (writes := writes[1:]):
                for stream in streams:
                    stream.reload(loading)
            if clock in resets:
                streams = [fixed.stream() for _ in streams]
                owed, writes, flag = [], [], False
            await context.tick()
        assert not pending

    simulator = Simulator(m)
    simulator.add_clock(1e-8)
    simulator.add_testbench(bench)
    simulator.run()
    assert len(given) > 12
    return np.array(taken), np.array(given)


@pytest.mark.parametrize("schedule", SCHEDULES)
@pytest.mark.parametrize("structure", STRUCTURES)
@pytest.mark.parametrize("multipliers", ["dsp", "lut"])
def test_stalls_and_resets(structure, schedule, multipliers):
    core = ps.Core(
        ps.quantize(DESIGN, structure=structure), schedule=schedule, multipliers=multipliers
    )
    play(core, 450, stalls=0.4, resets={170, 290})


@pytest.mark.parametrize("schedule", SCHEDULES)
@pytest.mark.parametrize("order", [1, 4, 9])
def test_latency_and_rate_are_exact(schedule, order):
    design = ps.butterworth(highpass=0.002, order=order, fs=1)
    core = ps.Core(ps.quantize(design), schedule=schedule)
    taken, given = play(core, core.latency + 30 * core.clocks_per_sample, stalls=0)
    assert set(np.diff(taken)) == {core.clocks_per_sample}
    assert set(given - taken[: len(given)]) == {core.latency}


@pytest.mark.parametrize("rounding", ROUNDINGS)
@pytest.mark.parametrize("overflow", ["saturate", "wrap"])
def test_hardware_equals_exact_fractions(rounding, overflow):
    fixed = quietly(
        DESIGN, input_bits=9, state_bits=11, rounding=rounding, overflow=overflow, scaling="l2"
    )
    x = np.concatenate([noise(9, 80, level=1), worst_case(DESIGN.sos, 9, 30)])
    result = ps.simulate(ps.Core(fixed), x)
    assert result.overflows and result.output.tolist() == interpret(fixed, x).tolist()


@pytest.mark.parametrize("schedule", SCHEDULES)
@pytest.mark.parametrize("structure", STRUCTURES)
def test_channels_in_any_order(structure, schedule):
    core = ps.Core(ps.quantize(DESIGN, structure=structure), schedule=schedule, channels=3)
    play(core, 500, stalls=0.1, resets={260}, channel=lambda _, draw: draw.randrange(3))


@pytest.mark.parametrize("channels", [2, 256])
def test_round_robin_runs_at_full_rate(channels):
    core = ps.Core(ps.quantize(DESIGN), channels=channels)
    taken, given = play(core, 3 * channels + 60, stalls=0, channel=lambda n, _: n % channels)
    assert taken[0] == core.clear_clocks and set(np.diff(taken)) == {1}
    assert set(given - taken[: len(given)]) == {core.latency}


@pytest.mark.parametrize(
    ("schedule", "multipliers"), [("parallel", "dsp"), ("serial", "dsp"), ("parallel", "lut")]
)
@pytest.mark.parametrize("structure", STRUCTURES)
def test_reloading_between_two_samples(structure, schedule, multipliers):
    design = ps.butterworth(lowpass=0.1, order=3 if multipliers == "dsp" else 1, fs=1)
    fixed = ps.quantize(design, structure=structure, input_bits=10, reloadable=True)
    reloads = [ps.retune(fixed, design.moved(cutoff)) for cutoff in (0.06, 0.19, 0.13)]
    core = ps.Core(fixed, schedule=schedule, multipliers=multipliers, channels=2)
    play(core, 600, stalls=0.1, resets={120}, reloads=reloads, channel=lambda _, d: d.randrange(2))


def test_two_cores_connect_in_a_users_design():
    first, second = ps.quantize(DESIGN, output_bits=20), ps.quantize(WORK, input_bits=20)
    m = Module()
    m.submodules.a, m.submodules.b = a, b = ps.Core(first), ps.Core(second, schedule="serial")
    wiring.connect(m, a.o, b.i)
    x, outputs = noise(16, 30), []

    async def source(context):
        context.set(a.i.valid, 1)
        for sample in x.tolist():
            context.set(a.i.payload, sample)
            await context.tick().until(a.i.ready)

    async def sink(context):
        context.set(b.o.ready, 1)
        for _ in x:
            outputs.extend(await context.tick().sample(b.o.payload).until(b.o.valid))

    simulator = Simulator(m)
    simulator.add_clock(1e-8)
    simulator.add_testbench(source)
    simulator.add_testbench(sink)
    simulator.run()
    assert outputs == second.run(first.run(x)).tolist()


def test_multiplier_counts():
    fixed = ps.quantize(WORK)
    serial = ps.Core(fixed, schedule="serial")
    assert (serial.multiplier_count, serial.clocks_per_sample) == (1, 5)
    assert [ps.Core(fixed, multipliers=each).multiplier_count for each in ("dsp", "lut")] == [5, 0]


def test_the_clock_picks_the_cheapest_schedule_that_keeps_up():
    fixed = ps.quantize(ps.butterworth(lowpass=4800, order=4, fs=48e3))
    picked = [ps.Core(fixed, clock=clock, channels=2).schedule for clock in (480e3, 479e3, 96e3)]
    assert picked == ["serial", "parallel", "parallel"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"clock": 3, "channels": 4}, "too slow: 4 × 1 Hz needs 4 Hz"),
        ({"clock": 4, "schedule": "serial"}, "use the parallel schedule"),
        ({"channels": 257}, "from 1 to 256"),
        ({"schedule": "folded"}, "choose one of parallel, serial"),
        ({"multipliers": "ram"}, "choose one of dsp, lut"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(ps.InputError, match=message):
        ps.Core(ps.quantize(WORK), **options)
