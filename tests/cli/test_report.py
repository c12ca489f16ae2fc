import json

import polesmith as ps
from polesmith.cli.main import main


def test_a_saved_design_gets_a_sheet_under_its_name(tmp_path, capsys):
    fixed = ps.quantize(ps.butterworth(highpass=300, order=2, fs=48_000))
    ps.save(ps.Core(fixed, schedule="serial"), tmp_path / "hp.json")
    flags = ["--load", str(tmp_path / "hp.json"), "--out", str(tmp_path / "new"), "--json"]
    assert main(["report", *flags]) == 0
    path = tmp_path / "new" / "hp.html"
    assert json.loads(capsys.readouterr().out) == {"files": [str(path)]}
    text = path.read_text(encoding="utf-8")
    assert "serial, a sample every" in text and "Nothing was synthesized" in text


def test_a_bad_filter_writes_nothing(tmp_path, capsys):
    flags = ["--lowpass", "30k", "--order", "2", "--fs", "48k", "--out", str(tmp_path / "a.html")]
    assert main(["report", *flags]) == 2
    assert "Nyquist" in capsys.readouterr().err and not list(tmp_path.iterdir())
