"""Place and route polesmith's cores beside a textbook one, and print Markdown tables.

Needs the fpga extra. Results are cached, so only a first run is long.
"""

import argparse
import os
import warnings
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
from textbook import textbook_run, textbook_verilog

import polesmith as ps
from polesmith.hdl.export.ports import ports
from polesmith.synthesis.synthesize import synthesize_verilog

SEEDS = (1, 2, 3)
LEAN = {"response_error": 0.01}
# As accurate as the open cores, and like them with no FIFO.
LOOSE, BARE = {"max_error": 8}, {"backpressure": False}
SPEED = {"optimize": "speed"}
RANGE = {"cutoff_range": (200 / 48e3, 8e3 / 48e3)}
# Ten peaking bands an octave apart, and a gain ahead of them to leave room for the boosts.
BANDS_DB, LOWEST_HZ, Q, GAIN_DB = (4, 2, -3, -1.5, 2.5, -4, 1, 3, -2, -5), 31.25, 1.41, -5
COLUMNS = ("LUT", "FF", "DSP", "RAM", "MHz", "Clocks per sample", "Latency")


def lowpass(cutoff=0.1, order=4):
    return ps.butterworth(lowpass=cutoff, order=order, fs=1)


def equalizer(fs=48e3):
    """By the Audio EQ Cookbook's formula for a peaking band."""
    rows = []
    for octave, db in enumerate(BANDS_DB):
        angle, root = 2 * np.pi * LOWEST_HZ * 2**octave / fs, 10 ** (db / 40)
        alpha, middle = np.sin(angle) / (2 * Q), -2 * np.cos(angle)
        zeros, poles = ([1 + width, middle, 1 - width] for width in (alpha * root, alpha / root))
        rows.append(np.array(zeros + poles) / poles[0])
    rows[0][:3] *= 10 ** (GAIN_DB / 20)
    return ps.from_sos(rows, fs=fs)


def noise(bits=16):
    """Uniform over half of full scale, so that nothing clips."""
    return np.random.default_rng(0).integers(-(2 ** (bits - 2)), 2 ** (bits - 2), 20_000)


def error(design, run, bits=16):
    """How far what `run` makes of the noise is from the float design, in LSB: RMS, then peak."""
    distance = run(noise(bits)) - design.run(noise(bits))
    return f"{np.sqrt(np.mean(distance**2)):.3g} / {np.abs(distance).max():.3g}"


class Table:
    """Rows whose place-and-route runs go on side by side. A cell may be a function of the MHz."""

    def __init__(self, pool, title, *extra, seeds=SEEDS):
        self.seeds = seeds
        self.pool, self.titles, self.rows = pool, (title, *COLUMNS, *extra), []

    def add(self, label, verilog, top, pins, *rest):
        job = self.pool.submit(synthesize_verilog, verilog, top, pins, "ecp5", seeds=self.seeds)
        self.rows.append((label, job, rest))

    def add_core(self, label, core, *rest):
        verilog = ps.to_verilog(core, name="core")
        self.add(label, verilog, "core", ports(core), core.clocks_per_sample, core.latency, *rest)

    def show(self):
        print(f"| {' | '.join(self.titles)} |\n|{'---|' * len(self.titles)}")
        for label, job, rest in self.rows:
            r = job.result()
            others = (cell(r.mhz) if callable(cell) else cell for cell in rest)
            cells = (label, r.lut, r.ff, r.dsp, r.ram, f"{r.mhz:.0f}", *others)
            print(f"| {' | '.join(map(str, cells))} |", flush=True)
        print()


def cores(pool):
    table = Table(pool, "Core", "Error, RMS / peak", "The same at 0.01·fs")
    for label, cutoff, words, hardware in (
        ("Default: `--schedule parallel`", 0.1, {}, {}),
        ("`--schedule serial`", 0.1, {}, {"schedule": "serial"}),
        ("`--multipliers lut`", 0.1, {}, {"multipliers": "lut"}),
        ("`--optimize speed`", 0.1, SPEED, {}),
        ("Cutoff 1e-4·fs", 1e-4, {}, {}),
        ("Cutoff 1e-4·fs, `--optimize speed`", 1e-4, SPEED, {}),
        ("Cutoff 0.01·fs, `--optimize speed`", 0.01, SPEED, {}),
        ("Reloadable: `--lowpass 1k --fs 48k --cutoff-range 200 8k`", 1 / 48, RANGE, {}),
        ("The same, `--optimize speed`", 1 / 48, RANGE | SPEED, {}),
        ("Loose: `--max-error 8 --no-backpressure`", 0.1, LOOSE, BARE),
        ("Loose, `--schedule serial`", 0.1, LOOSE, BARE | {"schedule": "serial"}),
        ("Loose, `--multipliers lut`", 0.1, LOOSE, BARE | {"multipliers": "lut"}),
        ("Lean: `--response-error 0.01`", 0.1, LEAN, {}),
        ("Lean, `--schedule serial`", 0.1, LEAN, {"schedule": "serial"}),
        ("Lean, `--multipliers lut`", 0.1, LEAN, {"multipliers": "lut"}),
        ("Lean, `--structure lookahead`", 0.1, LEAN | {"structure": "lookahead"}, {}),
        ("Lean, `--structure delta`", 0.1, LEAN | {"structure": "delta"}, {}),
        ("Lean, reloadable as above", 1 / 48, LEAN | RANGE, {}),
        ("Lean, cutoff 1e-4·fs", 1e-4, LEAN, {}),
    ):
        both = [ps.quantize(lowpass(each), **words) for each in (cutoff, 0.01)]
        errors = [error(fixed.design, fixed.run, fixed.input_bits) for fixed in both]
        table.add_core(label, ps.Core(both[0], **hardware), *errors)
    # With unit gain in each section, as a careful hand would scale them.
    designs = [lowpass(cutoff) for cutoff in (0.1, 0.01)]
    verilog, pins = textbook_verilog(designs[0].sos)
    errors = [error(design, partial(textbook_run, design.sos)) for design in designs]
    table.add("Textbook direct form I", verilog, "textbook", pins, 1, len(designs[0].sos), *errors)
    return table


def rates(pool):
    table = Table(pool, "Core")
    quick = ps.quantize(lowpass(order=2), optimize="latency")
    table.add_core("Order 2", ps.Core(ps.quantize(lowpass(order=2))))
    table.add_core(
        "Order 2, `--optimize latency --no-backpressure`", ps.Core(quick, backpressure=False)
    )
    wide = ps.quantize(lowpass(), input_bits=24)
    notch = ps.quantize(ps.notch(50e3, 10, fs=1e6), input_bits=24)
    table.add_core("Order 4, 24 bits", ps.Core(wide))
    table.add_core("`--notch 50k 10 --fs 1M --input-bits 24`", ps.Core(notch))
    radio = ps.quantize(ps.butterworth(lowpass=3e6, order=8, fs=30e6))
    table.add_core("Order 8, `--fs 30M --clock 90MHz`: folded", ps.Core(radio, clock=90e6))
    return table


def growth(pool):
    table = Table(pool, "Core", seeds=SEEDS[:1])
    for schedule in ("parallel", "serial"):
        for order in (8, 16):
            core = ps.Core(ps.quantize(lowpass(order=order)), schedule=schedule)
            table.add_core(f"Order {order}, {schedule}", core)
        for count in (4, 64):
            core = ps.Core(ps.quantize(lowpass()), schedule=schedule, channels=count)
            table.add_core(f"Order 4, {schedule}, {count} channels", core)
    core = ps.Core(ps.quantize(lowpass(0.01), input_bits=24, **SPEED))
    table.add_core("Order 4, 24 bits, cutoff 0.01·fs, `--optimize speed`", core)
    return table


def highest_khz(core, mhz):
    """The sample rate at which every channel is just kept up with."""
    return int(round(mhz) * 1e3 / (core.channels * core.clocks_per_sample))


def ecg(fs=1e3):
    band = [
        ps.butterworth(**edge, order=2, fs=fs) for edge in ({"highpass": 0.5}, {"lowpass": 150})
    ]
    return ps.cascade(*band, ps.notch(50, 30, fs=fs), ps.notch(100, 30, fs=fs))


def microcoded(pool):
    table, fixed = Table(pool, "Core", "Highest fs, kHz"), ps.quantize(equalizer(), input_bits=24)
    reloadable = ps.quantize(equalizer(), input_bits=24, reloadable=True)
    for label, each, count in (
        ("Order-4 low-pass, 16 bits", ps.quantize(lowpass()), 1),
        ("The ECG filter, 8 channels", ps.quantize(ecg(), input_bits=24), 8),
        ("Equalizer", fixed, 1),
        ("Equalizer, 8 channels", fixed, 8),
        ("Equalizer, 32 channels", fixed, 32),
        ("Equalizer, 8 channels, `--reloadable`", reloadable, 8),
    ):
        core = ps.Core(each, schedule="microcoded", channels=count)
        table.add_core(label, core, partial(highest_khz, core))
    return table


def crossover(fs=96e3, low=300, high=3e3):
    """Linkwitz-Riley 4, with the all-pass sections that make the three ways sum flat."""

    def way(**edge):
        return [ps.butterworth(**edge, order=2, fs=fs)] * 2

    return [
        ps.cascade(*way(lowpass=low), ps.allpass(high, 0.5**0.5, fs=fs)),
        ps.cascade(*way(highpass=low), *way(lowpass=high)),
        ps.cascade(*way(highpass=low), *way(highpass=high)),
    ]


def channels(pool):
    table, turns = Table(pool, "Core"), {"interleaved": True}
    usual, slow = ps.quantize(lowpass()), ps.quantize(lowpass(0.001))
    table.add_core("`--channels 2 --interleaved`", ps.Core(usual, channels=2, **turns))
    table.add_core("4 channels at 0.001·fs, interleaved", ps.Core(slow, channels=4, **turns))
    table.add_core("64 channels, interleaved", ps.Core(usual, channels=64, **turns))
    four = ps.quantize([lowpass(cutoff) for cutoff in (0.05, 0.1, 0.15, 0.2)])
    table.add_core("4 channels with a cutoff each, interleaved", ps.Core(four, **turns))
    ways = ps.quantize(crossover() * 2, input_bits=24)
    core = ps.Core(ways, sources=(0, 0, 0, 1, 1, 1), clock=98.304e6, **turns)
    table.add_core("Stereo three-way crossover", core)
    each = ps.quantize([equalizer()] * 8, input_bits=24, reloadable=True)
    table.add_core("8 reloadable equalizers, two engines", ps.Core(each, clock=98.304e6, **turns))
    return table


def in_to_out(core, mhz):
    return f"{core.latency * 1e3 / mhz:.0f}"


def controllers(pool):
    table = Table(pool, "Core", "In to out, ns")
    design = ps.pid(0.83, 2.1e5, fs=90e6)
    derivative = ps.pid(0.83, 2.1e5, 3e-8, fs=90e6, derivative_cutoff=8e6)
    words = {"input_bits": 14, "limits": (-7000, 7500), "optimize": "latency"}
    reloadable = {"reloadable": True}
    setpoint, hold = {"setpoint": 1000}, {"hold": True}
    for label, each, more, hardware in (
        ("PI", design, {}, {}),
        ("PI, `--setpoint 1000 --hold`", design, setpoint, hold),
        ("The same, `--clock 90M`", design, setpoint, hold | {"clock": 90e6}),
        ("PI, `--reloadable --bus axi4-lite`", design, reloadable, {}),
        ("The same, `--setpoint 1000 --hold`", design, reloadable | setpoint, hold),
        ("PID", derivative, {}, {}),
    ):
        core = ps.Core(ps.quantize(each, **words, **more), backpressure=False, **hardware)
        bus = "axi4-lite" if core.fixed.reloadable else None
        verilog, pins = ps.to_verilog(core, name="core", bus=bus), ports(core, bus=bus)
        timing = core.clocks_per_sample, core.latency, partial(in_to_out, core)
        table.add(label, verilog, "core", pins, *timing)
    return table


def rate_change(pool):
    table = Table(pool, "Core", "Group delay at DC, µs")
    radio = ps.decimator(8, fs=61.44e6, rejection_db=80)
    microphone = ps.decimator(48, fs=2.304e6, bandwidth=10e3)
    pdm, both = {"input_bits": 1, "output_bits": 24}, {"channels": 2, "interleaved": True}
    for label, design, words, hardware in (
        ("÷2, 96 MHz, flat to 20 MHz", ps.decimator(2, fs=96e6, bandwidth=20e6), {}, {}),
        (
            "÷2, 96 kHz, flat to 20 kHz",
            ps.decimator(2, fs=96e3, bandwidth=20e3),
            {},
            {"clock": 48e6},
        ),
        ("÷8, 61.44 MHz, 80 dB", radio, {}, {"clock": 61.44e6}),
        ("The same, I and Q", radio, {}, {"clock": 122.88e6} | both),
        ("÷48, 1 bit to 24, flat to 10 kHz", microphone, pdm, {"clock": 48e6}),
        ("×64, 48 kHz", ps.interpolator(64, fs=48e3), {}, {"clock": 49.152e6}),
    ):
        core = ps.Core(ps.quantize(design, **words), **hardware)
        table.add_core(label, core, f"{design.figures.delay_at_dc * 1e6:.3g}")
    return table


def main():
    every = cores, rates, growth, microcoded, channels, controllers, rate_change
    tables = {each.__name__: each for each in every}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=tables, help="one table instead of all")
    parser.add_argument("--jobs", type=int, default=os.cpu_count())
    args = parser.parse_args()
    warnings.simplefilter("ignore", ps.PolesmithWarning)
    with ThreadPoolExecutor(args.jobs) as pool:
        for name in [args.only] if args.only else tables:
            tables[name](pool).show()


if __name__ == "__main__":
    main()
