import json
import os
import shlex
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
import soundfile

import polesmith as ps
from polesmith.cli.main import main

SWEEP = "sweep --lowpass 1k --order 2 --fs 48k"


@pytest.fixture
def sweep(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    return lambda flags: (main(shlex.split(f"{SWEEP} {flags}")), *capsys.readouterr())


def test_the_best_point_for_a_wav_is_built_by_generate(sweep, capsys):
    soundfile.write("in.wav", np.random.default_rng(0).uniform(-0.5, 0.5, (2000, 2)), 48_000)
    flags = "--state-bits 10:18:4,auto --schedule parallel serial --input in.wav --workers 1"
    flags += " --structure df1 --coefficient-bits 18"  # too many products for one DSP block
    status, out, _ = sweep(f"{flags} --snr 50 --max-dsp 1")
    assert status == 0 and "8 (8 ok)" in out and "in.wav" in out and "est. LUT" in out
    command = out.partition("build it with: polesmith ")[2]
    assert main([*shlex.split(command), "--json"]) == 0
    built = json.loads(capsys.readouterr().out)
    assert (built["schedule"], built["dsp"]) == ("serial", 1)

    status, out, err = sweep(f"{flags} --snr 150 --json")
    result = json.loads(out)
    assert status == 1 and "No point qualifies" in err and "The nearest is state-bits" in err
    assert result["best"] is None and result["resumed"] == 8
    assert {point["state_bits"] for point in result["points"]} == {10, 14, 18, None}


@pytest.mark.parametrize(
    "flags, message",
    [
        ("--state-bits 30:20", "rising range"),
        ("--state-bits 10:20:0", "rising range"),
        ("--state-bits 10-20", "such as 10:29"),
        ("--state-bits 60:65", "from 4 to 64"),
        ("--input-bits auto", "give a number"),
        ("--rounding floor,up", "'up'"),
        ("--workers 0", "workers"),
        ("--columns 1", "--input"),
        ("--input missing.wav", "missing.wav"),
    ],
)
def test_bad_flags_exit_2_and_write_nothing(sweep, flags, message):
    status, out, err = sweep(flags)
    assert (status, out) == (2, "") and message in err
    assert not os.listdir()


@pytest.mark.parametrize("stop", ["SIGINT", "SIGKILL"])
def test_a_stopped_sweep_resumes_with_every_finished_point(sweep, stop):
    command = [sys.executable, "-m", "polesmith", *shlex.split(f"{SWEEP} --workers 1")]
    command += ["--state-bits", "16,17", "--output-bits", "8:32", "--coefficient-bits", "12:60"]
    child = subprocess.Popen(
        command,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        # A test run in a shell's background would otherwise hand down an ignored SIGINT.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    journal = Path("sweep/journal.jsonl")
    while child.poll() is None and not (journal.exists() and journal.read_text().count("\n") > 2):
        time.sleep(0.05)
    # A terminal sends Ctrl-C to the whole group; a kill leaves the worker to notice for itself.
    (os.killpg if stop == "SIGINT" else os.kill)(child.pid, getattr(signal, stop))
    err = child.communicate(timeout=120)[1]  # ends only when the worker has gone too
    if stop == "SIGINT":
        assert child.returncode == 130 and "resumes" in err and "Traceback" not in err

    status, out, _ = sweep("--state-bits 16,17 --output-bits 8 --coefficient-bits 12 --json")
    assert status == 0 and json.loads(out)["resumed"] == 2


@pytest.mark.needs("distributed")
def test_a_dask_cluster_runs_the_points(sweep):
    from distributed import LocalCluster

    local = {"host": "127.0.0.1", "dashboard_address": None, "worker_dashboard_address": None}
    local |= {"scheduler_kwargs": {"dashboard": False, "dashboard_address": "127.0.0.1:0"}}
    with LocalCluster(n_workers=1, processes=False, protocol="tcp", **local) as cluster:
        flags = f"--coefficient-bits 20 --state-bits 12,24 --scheduler {cluster.scheduler_address}"
        status, out, _ = sweep(f"{flags} --json")
        assert cluster.workers[0].state.executed_count == 2
    assert sweep("--scheduler tcp://127.0.0.1:port --out other")[0] == 2
    short, long = json.loads(out)["points"]
    assert status == 0 and short["snr_db"] + 15 < long["snr_db"]


def test_load_gives_the_widths_and_target_and_limit_cycles_can_be_ruled_out(sweep, capsys):
    design = ps.butterworth(lowpass=1000, order=2, fs=48_000)
    ps.save(ps.quantize(design, input_bits=10, output_bits=12, target="gowin"), "lp.json")
    flags = "--state-bits 12,24 --snr 30 --no-limit-cycles --workers 1 --json"
    assert main(f"sweep --load lp.json {flags}".split()) == 0
    printed, best = json.loads(capsys.readouterr().out), ps.load("sweep/best.json")
    assert (best.input_bits, best.output_bits, best.target) == (10, 12, "gowin")
    assert printed["best"] == printed["limit_cycle_free"] and printed["best"]["state_bits"] == 24
    assert printed["points"][0]["snr_db"] > 30 and "12-bit output" in printed["limit"]


def test_load_keeps_the_ports_unless_a_flag_changes_them(sweep, capsys):
    design = ps.cascade(ps.butterworth(lowpass=4000, order=1, fs=48_000), gain=12)
    fixed = ps.quantize(design, input_bits=12, headroom=2, lanes=2, optimize="latency")
    ps.save(ps.Core(fixed, input_encoding="offset-binary", tlast=True, pad_bytes=True), "lp.json")
    assert main(["sweep", "--load", "lp.json", "--no-tlast", "--workers", "1"]) == 0
    assert "with 2 bits of headroom; 2 lanes" in capsys.readouterr().out
    best = ps.load_core("sweep/best.json")
    assert best.fixed == fixed and best.streams.input_encoding == "offset-binary"
    assert best.streams.pad_bytes and not best.streams.tlast
