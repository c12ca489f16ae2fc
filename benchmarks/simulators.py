"""Clocks a second in each simulator, and peak memory for one and ten minutes of stereo.

Run it as ``python benchmarks/simulators.py``. It needs Icarus Verilog, Verilator and Linux or
macOS, and exits 1 if Verilator is under 200 times Amaranth's speed or memory grows with length.
"""

import json
import os
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import soundfile

import polesmith as ps
from polesmith.cli.output import table

FS = 48_000
CLOCKS = {"amaranth": 6_000, "icarus": 30_000, "verilator": 10_000_000}
REPEATS = 3


def speeds(schedule: str) -> float:
    """Print a row for each simulator, and return Verilator's speed over Amaranth's."""
    core = ps.Core(ps.quantize(ps.butterworth(lowpass=4800, order=4, fs=FS)), schedule=schedule)
    ps.simulate(core, [0])  # imports are no part of any build
    rows = [(f"order 4, {schedule}", "clocks/s", "× amaranth", "first build", "later builds")]
    rates = {}
    for simulator, clocks in CLOCKS.items():
        noise = np.random.default_rng(0).integers(-8192, 8192, clocks // core.clocks_per_sample)
        runs = []
        for _ in range(REPEATS):
            result = ps.simulate(core, noise, simulator=simulator)
            if not result.passed:
                sys.exit(f"{simulator}: {result.failure}")
            runs.append((result.clocks / result.run_seconds, result.build_seconds))
        rates[simulator] = rate = statistics.median(rate for rate, _ in runs)
        builds = f"{runs[0][1]:.1f} s", f"{runs[-1][1]:.1f} s"
        rows.append((simulator, f"{rate:,.0f}", f"{rate / rates['amaranth']:.0f}", *builds))
    print(table(rows), end="\n\n", flush=True)
    return rates["verilator"] / rates["amaranth"]


def peak_megabytes(folder: Path, minutes: int) -> tuple[float, float]:
    """Filter a stereo WAV from the command line; return its peak memory and its run time."""
    random = np.random.default_rng(0)
    with soundfile.SoundFile(folder / "in.wav", "w", FS, 2, "PCM_16") as sound:
        for _ in range(60 * minutes):
            sound.write(random.integers(-8192, 8192, (FS, 2), dtype=np.int16))
    flags = (
        f"simulate --lowpass 4800 --order 4 --fs {FS} --schedule parallel --simulator verilator "
        "--input in.wav --output out.wav --plot error.png --json"
    )
    # A child starts with its parent's peak, so a small process in between takes the reading.
    watcher = (
        "import resource, subprocess, sys; subprocess.run(sys.argv[1:], check=True); "
        "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
    )
    main = "from polesmith.cli.main import main; raise SystemExit(main())"
    command = [sys.executable, "-c", watcher, sys.executable, "-c", main, *flags.split()]
    report, peak = subprocess.check_output(command, cwd=folder, text=True).rsplit(maxsplit=1)
    unit = 2**20 if sys.platform == "darwin" else 2**10
    return int(peak) / unit, json.loads(report)["run_seconds"]


def main() -> int:
    with tempfile.TemporaryDirectory() as folder:
        os.environ["POLESMITH_CACHE"] = folder
        slowest = min(speeds("parallel"), speeds("serial"))
        runs = {minutes: peak_megabytes(Path(folder), minutes) for minutes in (1, 10)}
    rows = [("stereo WAV, verilator", "peak memory", "run time")]
    rows += [(f"{n} min", f"{peak:.0f} MiB", f"{time:.1f} s") for n, (peak, time) in runs.items()]
    print(table(rows))
    return 0 if slowest >= 200 and runs[10][0] <= 1.05 * runs[1][0] else 1


if __name__ == "__main__":
    sys.exit(main())
