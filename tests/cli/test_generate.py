import json
import os
import re
import shlex
import subprocess
import sys

import numpy as np
import pytest

import polesmith as ps
from polesmith.cli.main import main

REFERENCE = "--lowpass 1900 --stopband 16150 --passband-db 3 --stopband-db 23 --fs 45220"
PLAIN = "--lowpass 1k --order 2 --fs 48k"


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def generate(flags):
    return main(["generate", *shlex.split(flags)])


def test_the_headers_command_gives_the_same_bytes_in_another_process(tmp_path, capsys):
    assert generate(f"{REFERENCE} --schedule serial --channels 2 --name lp --out build") == 0
    assert "the specification is met" in capsys.readouterr().out
    command = re.search(r"polesmith generate .*", (tmp_path / "build/lp.v").read_text())[0]
    environment = os.environ | {"PYTHONHASHSEED": "123"}
    subprocess.run([sys.executable, "-m", *shlex.split(command)], env=environment, check=True)
    for name in "lp.v", "lp_tb.v", "lp.json":
        assert (tmp_path / name).read_bytes() == (tmp_path / "build" / name).read_bytes()


def test_load_keeps_the_hardware_unless_told_otherwise(tmp_path, capsys):
    generate(f"{PLAIN} --schedule serial --reset-active-low --name lp")
    capsys.readouterr()
    assert generate("--load lp.json --out same --json") == 0
    printed = json.loads(capsys.readouterr().out)
    assert (tmp_path / "same/lp.json").read_text() == (tmp_path / "lp.json").read_text()
    assert (printed["schedule"], printed["dsp"], printed["broken_promises"]) == ("serial", 1, {})
    assert np.array_equal(printed["quantized_sos"], ps.load("lp.json").quantized_sos)

    assert generate("--load lp.json --out other --schedule parallel --json") == 0
    assert json.loads(capsys.readouterr().out)["clocks_per_sample"] == 1
    assert ps.load("other/lp.json") == ps.load("lp.json")


def test_a_broken_promise_is_a_warning(capsys):
    assert generate(f"{PLAIN} --state-bits 12") == 0
    printed = capsys.readouterr()
    assert "warning: the Arithmetic promise is not kept" in printed.err
    assert re.search(r"Not kept +Arithmetic, Rest", printed.out)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (f"{PLAIN} --name wire", "keyword"),
        (f"{PLAIN} --name 1st", "not a Verilog identifier"),
        (f"{PLAIN} --input-bits 40", "from 4 to 32"),
        (f"{PLAIN} --channels 0", "from 1 to 256"),
        (f"{PLAIN} --clock 10k", "too slow"),
        (f"{PLAIN} --snr 200", "cannot be had"),
        (f"{PLAIN} --cover none.json", "cannot read none.json"),
        ("--load none.json", "cannot read none.json"),
        ("--load none.json --state-bits 20", "leave out --state-bits"),
    ],
)
def test_bad_input_writes_nothing(tmp_path, capsys, flags, message):
    assert generate(f"{flags} --out build") == 2
    assert message in capsys.readouterr().err and not list(tmp_path.iterdir())


def test_retune_lists_the_writes_or_refuses(capsys):
    other = ps.butterworth(highpass=300, order=2, fs=48e3)
    np.savetxt("other.txt", other.sos)
    assert generate(f"{PLAIN} --reloadable --cover other.txt --name lp") == 0
    capsys.readouterr()
    assert main(["retune", "lp.json", "--highpass", "300", "--order", "2", "--json"]) == 0
    writes = json.loads(capsys.readouterr().out)["writes"]
    assert [(w["address"], w["word"]) for w in writes] == ps.retune(ps.load("lp.json"), other)
    assert main(["retune", "lp.json", "--highpass", "300", "--order", "6"]) == 2
    assert "does not fit this core" in capsys.readouterr().err
