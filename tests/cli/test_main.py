import os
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
        (KeyboardInterrupt(), 130, "interrupted\n"),
    ],
)
def test_exit_statuses(monkeypatch, capsys, raised, status, message):
    def run(args):
        raise raised

    monkeypatch.setattr(design, "run", run)
    assert main(DESIGN) == status
    assert capsys.readouterr() == ("", message)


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
