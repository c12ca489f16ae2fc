import json

import numpy as np
import pytest
from scipy import signal

from polesmith.cli.main import main

REFERENCE = "design --lowpass 1900 --stopband 16150 --passband-db 3 --stopband-db 23 --fs 45220"


def test_the_reference_example_shows_each_step(capsys):
    assert main([*REFERENCE.split(), "--match", "corner"]) == 0
    out, err = capsys.readouterr()
    for figure in ("11938", "101473", "12007.9", "187800.6", "15.6398", "0.9629", "B(s) = s + 1"):
        assert figure in out
    assert "y[n] = 0.1172096023·x[n] + 0.1172096023·x[n-1] + 0.7655807955·y[n-1]" in out
    assert err.startswith("warning: ") and "misses the specification" in err


@pytest.mark.parametrize(
    ("flags", "name"),
    [
        ("--lowpass 5k", "butter"),
        ("--highpass 5k", "butter"),
        ("--bandpass 1k 9k", "butter"),
        ("--bandstop 1k 2k", "butter"),
        ("--bandpass 1k 2k --family elliptic --passband-db 1 --stopband-db 40", "ellip"),
        ("--highpass 5k --family bessel", "bessel"),
    ],
)
def test_the_analogue_step_is_scipys_filter_at_the_warped_edges(capsys, flags, name):
    argv = ["design", *flags.split(), "--order", "4", "--fs", "48k"]
    assert main(argv) == 0
    assert "H(s) = " in capsys.readouterr().out
    assert main([*argv, "--json"]) == 0
    result = json.loads(capsys.readouterr().out)
    assert (result["order"], result["fs"]) == (4, 48000)

    edges = [96000 * np.tan(np.pi * edge["hz"] / 48000) for edge in result["cutoff"]]
    zpk = signal.iirfilter(4, np.squeeze(edges), 1, 40, result["kind"], True, name, "zpk")
    hz = np.linspace(100, 20000, 50)
    omega = 96000 * np.tan(np.pi * hz / 48000)
    expected = signal.freqs_zpk(*zpk, omega)[1]
    parts = [signal.freqs(s["b"], s["a"], omega)[1] for s in result["analog"]["sections"]]
    np.testing.assert_allclose(result["analog"]["gain"] * np.prod(parts, 0), expected, atol=1e-9)
    np.testing.assert_allclose(signal.sosfreqz(result["sos"], hz, fs=48000)[1], expected, atol=1e-9)
    if name == "butter":
        polynomial = signal.butter(4, 1, analog=True)[1]
        np.testing.assert_allclose(result["prototype"]["polynomial"], polynomial)


def test_a_file_is_described_on_stderr(tmp_path, capsys):
    path = tmp_path / "eq.txt"
    path.write_text("biquad1,\nb0=0.5,\nb1=0,\nb2=0,\na1=0.5,\na2=0")
    assert main(["design", "--coefficients", str(path), "--fs", "8k", "--json"]) == 0
    out, err = capsys.readouterr()
    assert json.loads(out)["sos"] == [[0.5, 0, 0, 1, -0.5, 0]]
    assert err == "read eq.txt (1 biquad for miniDSP, negated signs), order 1, 1 section\n"


def test_a_saved_design_shows_the_same_steps(tmp_path, capsys):
    path = tmp_path / "lp.json"
    flags = ["--lowpass", "4k", "--order", "2", "--fs", "48k"]
    assert main(["generate", *flags, "--name", "lp", "--out", str(tmp_path)]) == 0
    capsys.readouterr()
    assert main(["design", *flags]) == 0
    expected = capsys.readouterr().out
    assert main(["design", "--load", str(path)]) == 0
    assert capsys.readouterr().out == expected
    for extra in (["--order", "3"], ["--fs", "44.1k"]):
        assert main(["design", "--load", str(path), *extra]) == 2
        assert f"leave out {extra[0]}" in capsys.readouterr().err
