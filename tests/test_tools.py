import os
import signal
import socket
import subprocess
import sys

import pytest

from polesmith.errors import ToolError
from polesmith.tools import cache_folder, command_line, find_tool, run_tool


def python(source):
    return [sys.executable, "-c", source]


def test_the_cache_folder_can_be_moved(tmp_path, monkeypatch):
    monkeypatch.setenv("POLESMITH_CACHE", str(tmp_path / "cache"))
    assert cache_folder("builds") == tmp_path / "cache" / "builds"
    assert (tmp_path / "cache" / "builds").is_dir()


def test_an_unusable_cache_folder_names_the_way_out(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("POLESMITH_CACHE", str(tmp_path / "file"))
    with pytest.raises(ToolError, match="POLESMITH_CACHE"):
        cache_folder("builds")


def test_tools_are_found_beside_python_when_path_lacks_them(monkeypatch):
    monkeypatch.setenv("PATH", "")
    assert os.path.isfile(find_tool("no-such-tool", "pytest", install=""))
    with pytest.raises(ToolError, match="no-such-tool was not found; ask for it"):
        find_tool("no-such-tool", install="ask for it")


def test_a_failure_shows_the_end_of_the_output():
    failing = python("import sys; print('first', flush=True); sys.exit('second')")
    assert run_tool(failing, timeout=60, check=False).stdout == "first\nsecond\n"
    with pytest.raises(ToolError, match="status 1\n  first\n  second"):
        run_tool(failing, timeout=60)
    with pytest.raises(ToolError, match=r"status 3\n  88\n(.|\n)*99$"):
        run_tool(python("print(*range(100), sep='\\n'); raise SystemExit(3)"), timeout=60)


def test_the_time_limit_also_ends_child_processes():
    # The grandchild holds a connection open for as long as it lives.
    with socket.create_server(("127.0.0.1", 0)) as server:
        server.settimeout(30)
        hold = (
            f"import socket, time; s = socket.create_connection({server.getsockname()});"
            "time.sleep(60)"
        )
        with pytest.raises(ToolError, match="time limit"):
            run_tool(python(f"import subprocess; subprocess.run({python(hold)})"), timeout=2)
        with server.accept()[0] as connection:
            connection.settimeout(30)
            assert connection.recv(1) == b""


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGKILL])
def test_a_tool_and_its_children_end_with_a_script_that_is_killed(number):
    with socket.create_server(("127.0.0.1", 0)) as server:
        server.settimeout(30)
        hold = f"import socket; socket.create_connection({server.getsockname()}).recv(1)"
        tool = python(f"import subprocess; subprocess.run({python(hold)})")
        script = python(f"from polesmith.tools import run_tool; run_tool({tool}, timeout=60)")
        with subprocess.Popen(script) as process, server.accept()[0] as connection:
            process.send_signal(number)
            connection.settimeout(30)
            assert connection.recv(1) == b""


def test_a_python_tool_is_named_and_its_traceback_left_out(tmp_path):
    (tmp_path / "faulty.py").write_text("print('started', flush=True); raise ValueError('bad')")
    with pytest.raises(ToolError) as failure:
        run_tool([sys.executable, "-m", "faulty"], timeout=60, cwd=tmp_path)
    assert str(failure.value) == "faulty failed with status 1\n  started\n  ValueError: bad"


def test_a_tool_that_is_killed_names_the_signal():
    with pytest.raises(ToolError, match="ended by signal 9"):
        run_tool(python("import os; os.kill(os.getpid(), 9)"), timeout=60)


def test_output_that_ends_at_the_size_limit_is_not_trusted(tmp_path, monkeypatch):
    monkeypatch.setattr("polesmith.tools.file_size_limit", lambda: 1024)
    write = "open('core.v', 'wb').write(bytes({}))"
    run_tool(python(write.format(1000)), timeout=60, cwd=tmp_path)
    with pytest.raises(ToolError, match=r"core\.v: files are limited to 1,024 bytes"):
        run_tool(python(write.format(1024)), timeout=60, cwd=tmp_path)


def test_commands_are_quoted_for_cmd_too_where_that_is_safe():
    assert command_line(["polesmith", "my eq (2).csv"]) == 'polesmith "my eq (2).csv"'
    words = ["a b", "", "$HOME x", 'it\'s "b"', "`x`", "a\\b", "é*"]
    shown = subprocess.check_output(f"printf '%s\\n' {command_line(words)}", shell=True)
    assert shown.decode().splitlines() == words
