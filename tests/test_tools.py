import os
import socket
import sys

import pytest

from polesmith.errors import ToolError
from polesmith.tools import cache_folder, find_tool, run_tool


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
