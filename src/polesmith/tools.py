"""Finding and running outside tools, and the folder where their results are kept."""

import os
import shutil
import signal
import subprocess
import sys
import sysconfig
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from .errors import ToolError
from .files import PathLike


def cache_folder(name: str) -> Path:
    """Return the subfolder `name` of the user's cache, or of ``$POLESMITH_CACHE``, creating it."""
    import platformdirs

    root = os.environ.get("POLESMITH_CACHE") or platformdirs.user_cache_dir("polesmith")
    folder = Path(root, name).absolute()
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        reason = error.strerror
    else:
        if os.access(folder, os.W_OK):
            return folder
        reason = "it is read-only"
    raise ToolError(
        f"cannot use the cache folder {folder}: {reason}; set POLESMITH_CACHE to another"
    )


def find_tool(*names: str, install: str) -> str:
    """Return the path of the first of `names` that is on PATH or installed beside this Python.

    Raises `ToolError` if there is none; `install` ends that message by saying how to get it.
    """
    # An environment that was never activated still has its scripts.
    folders = os.pathsep.join([*os.get_exec_path(), sysconfig.get_path("scripts")])
    for name in names:
        if path := shutil.which(name, path=folders):
            return os.path.abspath(path)
    raise ToolError(f"{names[0]} was not found; {install}")


def run_tool(
    command: Sequence[PathLike],
    *,
    timeout: float | None,
    cwd: PathLike | None = None,
    check: bool = True,
) -> subprocess.CompletedProcess[str]:
    """Run `command` and return it finished, with both output streams together in ``.stdout``.

    Raises `ToolError` if it cannot start, outlasts `timeout` seconds or, with `check`, exits with
    a failure. Neither a time-out nor Ctrl-C leaves any of its child processes running.
    """
    words = [os.fspath(word) for word in command]
    name = Path(words[0]).name
    try:
        process = subprocess.Popen(
            words,
            cwd=cwd,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            encoding="utf-8",
            errors="replace",
            start_new_session=True,
        )
    except OSError as error:
        raise ToolError(f"cannot run {words[0]}: {error.strerror}") from None
    with process:
        try:
            output, _ = process.communicate(timeout=timeout)
        except BaseException as error:
            _kill_with_children(process)
            if isinstance(error, subprocess.TimeoutExpired):
                raise ToolError(f"{name} was stopped at its time limit") from None
            raise
    finished = subprocess.CompletedProcess(words, process.returncode, output)
    if check and finished.returncode:
        raise tool_failure(finished)
    return finished


def tool_failure(finished: subprocess.CompletedProcess[str]) -> ToolError:
    """Describe a failed run by its exit status and its last lines of output."""
    tail = "".join(f"\n  {line}" for line in finished.stdout.strip().splitlines()[-12:])
    return ToolError(
        f"{Path(finished.args[0]).name} failed with status {finished.returncode}{tail}"
    )


def _kill_with_children(process: subprocess.Popen[str]) -> None:
    if sys.platform == "win32":
        subprocess.run(["taskkill", "/F", "/T", "/PID", str(process.pid)], capture_output=True)
    else:
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
    process.wait()
