import json
import re
from pathlib import Path

import numpy as np
import pytest
import soundfile

import polesmith as ps
from polesmith.cli.main import main

MANUAL = Path(__file__).parents[2] / "docs/jobs.md"
SPLIT = "Channel: L\nFilter: ON LP Fc 2000 Hz\nChannel: R\nFilter: ON HP Fc 2000 Hz\n"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("split.txt").write_text(SPLIT)
    for name, fs in (("a", 48000), ("b", 44100)):
        ps.save(ps.quantize(ps.butterworth(lowpass=4000, order=1, fs=fs)), f"{name}.json")


def run(capsys, line):
    status = main(line.split())
    return status, *capsys.readouterr()


def test_a_stereo_recording_becomes_six_ways_that_sum_flat(capsys):
    Path("x.yml").write_text(re.search(r"(?s)<<'END'\n(.*?)END", MANUAL.read_text("utf-8"))[1])
    soundfile.write("in.wav", np.eye(4096, 2) * [0.5, -0.5], 96000, "PCM_24")
    core = "--channel-filters x.yml --input-bits 24 --clock 98.304M"
    status, out, _ = run(capsys, f"simulate {core} --input in.wav --output out.wav --json")
    assert status == 0 and json.loads(out)["error"]["peak"] <= 1
    ways = soundfile.read("out.wav")[0]
    for side in (0, 1):
        gain = np.abs(np.fft.rfft(ways[:, side::2].sum(axis=1))) / 0.5
        assert np.abs(20 * np.log10(gain)).max() < 0.001
    assert np.abs(np.fft.rfft(ways[:, 0]))[1000] < 1e-4 < np.abs(np.fft.rfft(ways[:, 4]))[1000]


def test_each_channel_has_a_line_a_curve_and_its_own_writes(capsys):
    line = "generate --coefficients split.txt --fs 48k --input-bits 8 --reloadable --name s"
    status, out, _ = run(capsys, line)
    assert status == 0 and len(re.findall(r"(?m)^Channel \d .*within 0\.\d+ LSB", out)) == 2
    assert "--coefficients split.txt" in Path("s.v").read_text()
    fixed = ps.load("s.json")
    _, out, _ = run(capsys, "retune s.json --channel 1 --coefficients split.txt --json")
    writes = json.loads(out)["writes"]
    assert {each["name"][:9] for each in writes} == {"channel1_"}
    assert tuple(each["word"] for each in writes) == fixed.bank[1].words
    _, out, _ = run(capsys, "retune s.json --channel-filters split.txt --json")
    assert len(json.loads(out)["writes"]) == 2 * len(writes)
    from polesmith.explore.plots import magnitude

    labels = [line.get_label() for line in magnitude(fixed).axes[0].lines]
    assert {"channel 0", "channel 1"} <= set(labels)


def test_interleaving_is_suggested_only_where_it_helps(capsys):
    line = "generate --lowpass 1k --order 2 --fs 48k"
    for more, suggested in (
        ("", False),
        ("--channels 2", True),
        ("--channels 2 --interleaved", False),
    ):
        assert ("add --interleaved" in run(capsys, f"{line} {more}")[1]) == suggested


@pytest.mark.parametrize(
    ("line", "message"),
    [
        (
            "generate --channel-filters a.json b.json",
            "a.json is for fs 48 kHz, and b.json for 44.1",
        ),
        ("generate --channel-filters a.json a.json --fs 96k", "leave out --fs"),
        ("generate --channel-filters a.json a.json --channels 3", "--channels is 3"),
        ("generate --channel-filters a.json a.json --channels 1", "--channels is 1"),
        ("generate --channel-filters a.json a.json --lowpass 1k", "leave out --lowpass"),
        ("generate --channel-filters a.json a.json --name a", "the file of --channel-filters"),
        ("generate --channel-filters a.json split.txt", "give --channel 0"),
        ("generate --channel-filters split.txt", "give --fs"),
        ("generate --load a.json --sources 0 0", "add --interleaved"),
        ("sweep --channel-filters a.json a.json", "takes one filter"),
    ],
)
def test_what_does_not_fit_is_refused(capsys, line, message):
    before = set(Path().iterdir())
    status, _, error = run(capsys, line)
    assert status == 2 and message in error and set(Path().iterdir()) == before


def test_a_saved_design_gives_its_routing_again_or_one_channel_alone(capsys):
    line = "generate --coefficients split.txt --fs 48k --input-bits 8 --interleaved --sources 0 0"
    assert run(capsys, f"{line} --name both")[0] == 0
    assert run(capsys, "generate --channel-filters both.json --name again")[0] == 0
    assert ps.load_core("again.json").sources == (0, 0)
    assert "are not kept" in run(capsys, "design --channel-filters both.json a.json")[2]
    assert run(capsys, "generate --load both.json --channel 1 --name one")[0] == 0
    one, x = ps.load_core("one.json"), np.arange(-100, 100)
    assert one.channels == 1
    assert np.array_equal(one.fixed.run(x), ps.load("both.json").run(np.c_[x, x])[:, 1])
    assert "leave out --channel" in run(capsys, "design --load a.json --channel 1")[2]


def test_what_a_saved_design_loses_as_a_channel_is_named(capsys):
    had = "--input-bits 12 --limits -1000 1500 --setpoint 100"
    assert main(f"generate --pid 0.5 3e3 0 --fs 1M {had} --name a".split()) == 0
    line = "generate --channel-filters a.json a.json --name b"
    for given, lost in [("", had), ("--input-bits 14 --setpoint 0", "--limits -1000 1500")]:
        assert main(f"{line} {given}".split()) == 0
        assert f"from a.json; to keep the rest, add {lost}\n" in capsys.readouterr().err
    assert main(f"{line} {had}".split()) == 0 and "warning" not in capsys.readouterr().err
    assert ps.load("b.json").settings == ps.load("a.json").settings
