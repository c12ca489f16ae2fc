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


@pytest.mark.parametrize(
    ("flags", "suggested"),
    [
        (PLAIN, True),
        (f"{PLAIN} --clock 12M", False),
        (f"{PLAIN} --schedule parallel", False),
        (f"{PLAIN} --multipliers lut", False),
        ("--lowpass 1M --order 2 --fs 48M", False),
    ],
)
def test_a_clock_is_suggested_where_it_would_save_dsp_blocks(capsys, flags, suggested):
    assert generate(flags) == 0
    assert ("Give your --clock" in capsys.readouterr().out) == suggested


@pytest.mark.parametrize(("fs", "told"), [("600M", True), ("60M", False)])
def test_an_fs_that_no_clock_can_serve_is_pointed_out(capsys, fs, told):
    assert generate(f"--lowpass 10M --order 1 --fs {fs}") == 0
    assert bool(re.search("keep up with fs.*600 MHz.*--lanes", capsys.readouterr().out)) == told


def test_settings_are_shown_as_the_codes_of_a_converter(capsys):
    ports = "--input-bits 12 --input-encoding offset-binary --output-encoding offset-binary"
    assert generate(f"--pid 0.5 3e3 0 --fs 1M {ports} --limits -1000 1500 --setpoint 100") == 0
    assert "setpoint is code 2148; the limits are codes 1048 and 3548" in capsys.readouterr().out


def test_a_file_name_for_the_folder_is_warned_of(capsys):
    assert generate(f"{PLAIN} --out lp.v") == 0
    assert "name the files with --name" in capsys.readouterr().err


def test_lanes_are_named_by_the_refusal_and_kept_by_the_saved_design(tmp_path, capsys):
    fast = "--lowpass 80M --order 1 --fs 800M --input-bits 8 --clock 100MHz"
    assert generate(fast) == 2 and "give --lanes 8" in capsys.readouterr().err
    assert generate(f"{fast} --lanes 8 --name lp") == 0
    assert "8 samples every clock" in capsys.readouterr().out
    assert generate("--load lp.json --name again") == 0
    assert re.search(r"\[63:0\] +s_axis_tdata", (tmp_path / "again.v").read_text())
    assert generate("--load lp.json --lanes 4") == 2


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


@pytest.mark.parametrize(("goal", "most"), [("", 1), ("--response-error 0.01", 100)])
def test_the_distance_from_the_float_design_is_stated_first(goal, most, tmp_path, capsys):
    flags = f"{PLAIN} {goal} --out {shlex.quote(str(tmp_path))}"
    assert generate(f"{flags} --json") == 0
    fields = json.loads(capsys.readouterr().out)
    assert next(iter(fields)) == "error_bound"
    assert most / 100 < fields["error_bound"] == fields["bounds"]["against_float"] <= most
    assert generate(flags) == 0
    header = (tmp_path / "iir_filter.v").read_text().splitlines()
    for line in (capsys.readouterr().out.splitlines()[2], header[2]):
        stated = re.search(r"Accuracy:? +within (\S+) LSB of the float design", line)[1]
        assert float(stated) == pytest.approx(fields["error_bound"], rel=0.01)


def test_a_broken_promise_is_a_warning(tmp_path, capsys):
    assert generate(f"{PLAIN} --state-bits 12") == 0
    printed = capsys.readouterr()
    assert "warning: the Arithmetic promise is not kept" in printed.err
    assert re.search(r"the Rest promise is not kept: .* falls silent", printed.err)
    assert re.search(r"Warning: +the Arithmetic promise", (tmp_path / "iir_filter.v").read_text())


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (f"{PLAIN} --name wire", "keyword"),
        (f"{PLAIN} --name 1st", "not a Verilog identifier"),
        (f"{PLAIN} --input-bits 40", "from 1 to 32"),
        (f"{PLAIN} --channels 0", "from 1 to 256"),
        (f"{PLAIN} --clock 10k", "too slow"),
        (f"{PLAIN} --snr 200", "cannot be had"),
        (f"{PLAIN} --cover none.json", "cannot read none.json"),
        (f"--load {shlex.quote(__file__)}", "give the NAME.json"),
        (f"{PLAIN} --input_bits 12", "mean --input-bits?\nSee `polesmith generate --help`"),
        (f"{PLAIN} --decimate 32", "runs at the lower of the two rates"),
        (f"{PLAIN} --limits 0 65535", "32767. It is signed even on an offset-binary port"),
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


def saved_hardware(name):
    with open(name, "rb") as file:
        return json.load(file)["hardware"]


def test_each_saved_choice_can_be_undone(tmp_path):
    generate(f"{PLAIN} --clock 1MHz --reset-active-low --name lp")
    assert generate("--load lp.json --channels 64 --out wide") == 2  # too slow for the saved clock
    assert generate("--load lp.json --channels 64 --no-clock --reset-active-high --out wide") == 0
    undone = {"clock": None, "reset_active_low": False, "channels": 64}
    assert saved_hardware("wide/lp.json") == saved_hardware("lp.json") | undone
    verilog = (tmp_path / "wide/lp.v").read_text()
    assert "rst_n" not in verilog and "--no-clock --channels 64 --reset-active-high" in verilog
    assert generate("--load lp.json --reset-active-high --reset-active-low") == 2
    assert generate("--load lp.json --clock 9MHz --no-clock") == 2


@pytest.mark.parametrize(
    "command",
    [
        f"generate {PLAIN} --cover iir_filter.json",
        f"generate {PLAIN} --cover link.json --out sub/..",
        "generate --coefficients iir_filter.v --fs 48k",
        "report --load iir_filter.json --out link.html",
        "sweep --load best.json --out .",
        f"sweep {PLAIN} --input sweep.csv --out .",
        f"simulate {PLAIN} --input sweep.csv --output sweep.csv",
    ],
)
def test_no_command_overwrites_its_own_input(tmp_path, capsys, command):
    design = ps.butterworth(lowpass=2000, order=2, fs=48e3)
    ps.save(ps.quantize(design), "iir_filter.json")
    for name in ("link.json", "link.html", "best.json"):
        os.link("iir_filter.json", name)
    np.savetxt("iir_filter.v", design.sos)
    np.savetxt("sweep.csv", [5, 9, -3])
    (tmp_path / "sub").mkdir()

    def contents():
        return {path: path.read_bytes() for path in tmp_path.glob("*.*")}

    before = contents()
    assert main(command.split()) == 2
    assert "would overwrite" in capsys.readouterr().err and contents() == before


@pytest.mark.parametrize("own", [PLAIN, "--coefficients six.csv --fs 48k"])
def test_signs_apply_to_the_covered_files_that_need_them(capsys, own):
    six, five = (ps.butterworth(lowpass=hz, order=2, fs=48e3) for hz in (900, 6000))
    np.savetxt("six.csv", six.sos)
    np.savetxt("five.csv", five.sos[:, [0, 1, 2, 4, 5]] * [1, 1, 1, -1, -1])
    assert generate(f"{own} --cover five.csv") == 2
    assert generate(f"{own} --cover six.csv --signs negated") == 2
    assert "always has standard signs" in capsys.readouterr().err
    assert generate(f"{own} --cover six.csv five.csv --signs negated") == 0
    assert ps.retune(ps.load("iir_filter.json"), five)


@pytest.mark.parametrize(
    "limit, expected",
    [
        ("-v 3000000", r"out of memory.*ulimit -v"),
        ("-f 4", r"write .*\w\.\w+: .*ulimit -f"),
        ("-f 200", r"yosys could not .*204,800 bytes.*ulimit -f"),
    ],
)
def test_a_limit_of_the_system_is_named(tmp_path, limit, expected):
    command = f"ulimit {limit}; exec {shlex.quote(sys.executable)} -m polesmith generate {PLAIN}"
    done = subprocess.run(["bash", "-c", command], capture_output=True, text=True)
    (line,) = done.stderr.splitlines()
    assert done.returncode and re.search(expected, line) and not list(tmp_path.iterdir())


def test_a_new_clock_chooses_the_schedule_again_and_a_new_target_is_taken():
    generate(f"{PLAIN} --schedule serial --name lp")
    assert generate("--load lp.json --clock 48k --target xilinx --out new") == 0
    core = ps.load_core("new/lp.json")
    assert (core.schedule, core.fixed.target) == ("parallel", "xilinx")


def test_retune_prints_negative_words_in_twos_complement(capsys):
    generate("--lowpass 9k --order 2 --fs 48k --structure df1 --reloadable --name lp")
    capsys.readouterr()
    main(["retune", "lp.json", "--lowpass", "8k", "--order", "2", "--json"])
    printed = json.loads(capsys.readouterr().out)
    assert min(write["word"] for write in printed["writes"]) < 0
    for write in printed["writes"]:
        assert int(write["hex"], 16) - write["word"] in (0, 1 << printed["word_bits"])
