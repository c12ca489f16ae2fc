"""Finding and running outside tools, and the folder where their results are kept."""

import os
import re
import shlex
import shutil
import signal
import subprocess
import sys
import sysconfig
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from .errors import ToolError
from .files import PathLike
from .limits import file_size_limit, memory_advice

_QUOTED_LINES = 12
_OUT_OF_MEMORY = re.compile(
    r"Cannot allocate memory|MemoryError|bad_alloc|out of memory|failed to map segment"
    r"|memory allocation of \d+ bytes failed|virtual memory exhausted"
)
# Inside double quotes, these mean something to sh, PowerShell or cmd.
_SPECIAL_IN_QUOTES = re.compile(r'["$`\\%!\n]')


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
    a failure. Neither a time-out nor Ctrl-C leaves any of its child processes running, and except
    on Windows, nor does any other end of this process.
    """
    words = [os.fspath(word) for word in command]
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
            with _tied_to_this_process(process):
                output, _ = process.communicate(timeout=timeout)
        except BaseException as error:
            _kill_with_children(process)
            if isinstance(error, subprocess.TimeoutExpired):
                raise ToolError(f"{_name(words)} was stopped at its time limit") from None
            raise
    finished = subprocess.CompletedProcess(words, process.returncode, output)
    if cwd is not None:
        _check_not_cut_short(_name(words), Path(cwd))
    if check and finished.returncode:
        raise tool_failure(finished)
    return finished


def tool_failure(finished: subprocess.CompletedProcess[str]) -> ToolError:
    """Describe a failed run by its cause if that is known, or else by its last lines of output."""
    name, output = _name(finished.args), finished.stdout.strip()
    if _OUT_OF_MEMORY.search(output):
        reserve = ""
        if "mmap failed to reserve" in output:
            reserve = " (a WebAssembly tool reserves several GiB of addresses)"
        return ToolError(f"{name} ran out of memory{reserve}: {memory_advice()}")
    limit = file_size_limit()
    if limit is not None and re.search("File too large|File size limit", output):
        return ToolError(
            f"{name} could not write a file of its own: files are limited to {limit:,} bytes; "
            "raise that limit (ulimit -f)"
        )
    lines = output.splitlines()
    if "Traceback (most recent call last):" in lines:
        # Python indents the frames, and they mean nothing to a user.
        start = lines.index("Traceback (most recent call last):")
        lines[start:] = [line for line in lines[start + 1 :] if not line.startswith("  ")]
    tail = "".join(f"\n  {line}" for line in lines[-_QUOTED_LINES:])
    if finished.returncode < 0:
        reason = signal.strsignal(-finished.returncode)
        return ToolError(f"{name} was ended by signal {-finished.returncode} ({reason}){tail}")
    return ToolError(f"{name} failed with status {finished.returncode}{tail}")


def command_line(words: Sequence[str]) -> str:
    """A command for a user to copy, quoted where possible for sh, PowerShell and cmd alike."""
    return " ".join(map(_quoted, words))


def _quoted(word: str) -> str:
    posix = shlex.quote(word)
    return posix if posix == word or _SPECIAL_IN_QUOTES.search(word) else f'"{word}"'


def _name(words: Sequence[str]) -> str:
    """What a user would call the program: the module, for ``python -m``."""
    return words[2] if words[1:2] == ["-m"] else Path(words[0]).name


def _check_not_cut_short(name: str, folder: Path) -> None:
    """Yosys ignores a failed write, so its output can end at the size limit with no error."""
    if (limit := file_size_limit()) is None:
        return
    for path in folder.iterdir():
        if path.is_file() and path.stat().st_size == limit:
            raise ToolError(
                f"{name} could not finish writing {path}: files are limited to {limit:,} bytes; "
                "raise that limit (ulimit -f)"
            )


@contextmanager
def _tied_to_this_process(process: subprocess.Popen[str]) -> Iterator[None]:
    """Have a shell kill the tool's process group if this process ends without unwinding.

    That is how a script or a sweep's worker takes SIGTERM, and how anything takes SIGKILL. The
    shell waits on a pipe, which the system closes then.
    """
    if sys.platform == "win32":
        yield
        return
    with subprocess.Popen(
        f"read line; kill -s KILL -- -{process.pid}",
        shell=True,
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        start_new_session=True,
    ) as watcher:
        yield
        watcher.kill()  # an exception skips this, and closes the pipe instead


def _kill_with_children(process: subprocess.Popen[str]) -> None:
    if sys.platform == "win32":
        subprocess.run(["taskkill", "/F", "/T", "/PID", str(process.pid)], capture_output=True)
    else:
        # macOS says "not permitted" of a group whose members have all just ended.
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(process.pid, signal.SIGKILL)
    process.wait()
