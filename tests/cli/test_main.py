import contextlib
import errno
import os
import signal
import subprocess
import sys

import pytest

import polesmith as ps
from polesmith.cli import design
from polesmith.cli.main import main

DESIGN = ["design", "--lowpass", "1k", "--order", "3", "--fs", "48k"]
COMMAND = [sys.executable, "-m", "polesmith"]


def test_version(capsys):
    assert main(["--version"]) == 0
    assert capsys.readouterr().out == f"polesmith {ps.__version__}\n"


@pytest.mark.parametrize("argv", [[], ["desing"], ["design", "--low", "1k", *DESIGN[3:]]])
def test_bad_usage_exits_2(capsys, argv):
    assert main(argv) == 2
    out, err = capsys.readouterr()
    assert not out and "error: " in err


@pytest.mark.parametrize(
    ("raised", "status", "message"),
    [
        (ps.InputError("no good"), 2, "error: no good\n"),
        (ps.ToolError("no tool"), 1, "error: no tool\n"),
        (MemoryError(), 1, "error: out of memory: close other programs, or ask for less at once\n"),
        (KeyboardInterrupt(), 130, "interrupted\n"),
    ],
)
def test_exit_statuses(monkeypatch, capsys, raised, status, message):
    def run(args):
        raise raised

    monkeypatch.setattr(design, "run", run)
    assert main(DESIGN) == status
    assert capsys.readouterr() == ("", message)


def test_gains_may_be_negative_and_have_their_unit(capsys):
    assert main([*DESIGN, "--gain", "-6dB", "--peak", "2k", "1", "-25e-1db"]) == 0
    assert "Q 1, -2.5 dB; gain -6 dB" in capsys.readouterr().out


def test_help_has_the_common_flags_first(capsys):
    assert main(["generate", "--help"]) == 0
    usage, _, text = capsys.readouterr().out.partition("\n\n")
    assert usage == "usage: polesmith generate FILTER [options]"
    flags = ["--lowpass", "--input-bits", "--clock", "--language", "--tlast", "--state-bits"]
    assert sorted(flags, key=lambda flag: text.index(f"\n  {flag}")) == flags


def test_help_shows_examples_without_importing_numpy():
    code = (
        "import sys; from polesmith.cli.main import main; "
        "main(['--help']); main(['design', '--help']); sys.exit('numpy' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", code]).count(b"examples:") == 2


def test_an_ascii_terminal_gets_symbols_spelled_out():
    output = subprocess.check_output(
        COMMAND + DESIGN, env={**os.environ, "PYTHONIOENCODING": "ascii"}
    )
    assert b"2*fs*tan(pi*f/fs)" in output


def test_a_closed_pipe_is_quiet():
    reader, writer = os.pipe()
    os.close(reader)
    done = subprocess.run(COMMAND + DESIGN, stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert (done.returncode, done.stderr) == (141, b"")


@pytest.mark.parametrize("name", ["SIGTERM", "SIGHUP"])
def test_a_kill_unwinds_as_ctrl_c_does(monkeypatch, capsys, name):
    number, unwound = getattr(signal, name), []

    def run(args):
        try:
            signal.raise_signal(number)
        finally:
            unwound.append(True)

    monkeypatch.setattr(design, "run", run)
    before = signal.signal(number, signal.SIG_DFL)
    try:
        assert main(DESIGN) == 128 + number
        assert unwound and signal.getsignal(number) == signal.SIG_DFL
    finally:
        signal.signal(number, before)


def test_a_closed_pipe_is_quiet_on_windows_too(tmp_path, monkeypatch, capsys):
    def run(args):
        raise OSError(errno.EINVAL, "Invalid argument")

    monkeypatch.setattr(design, "run", run)
    assert main(DESIGN) == 1 and "Invalid argument" in capsys.readouterr().err
    monkeypatch.setattr("polesmith.cli.status.WINDOWS", True)
    with open(tmp_path / "pipe", "w") as pipe, contextlib.redirect_stdout(pipe):
        assert main(DESIGN) == 141 and not capsys.readouterr().err


def test_no_command_leaves_an_encoding_to_the_system(tmp_path):
    (tmp_path / "é Ω.csv").write_text("0.25,0.25,0,1,-0.5,0\n", "utf-8")
    code = """if True:
        import sys, warnings
        from polesmith.cli.main import main
        warnings.filterwarnings("error", category=EncodingWarning, module="polesmith")
        for line in sys.argv[2:]:
            assert not main([*line.split(), "--coefficients", sys.argv[1], "--fs", "8k"]), line
    """
    lines = ["design", "generate --json", "simulate --samples 9 --output y.csv", "report", "sweep"]
    done = subprocess.run(
        [sys.executable, "-X", "warn_default_encoding", "-c", code, "é Ω.csv", *lines],
        cwd=tmp_path,
        env=os.environ | {"PYTHONIOENCODING": "cp1252"},
        capture_output=True,
    )
    assert done.returncode == 0, done.stderr
    assert "é Ω.csv" in (tmp_path / "iir_filter.html").read_text("utf-8")
