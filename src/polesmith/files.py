"""Writing files so that a failure leaves nothing half-written."""

import os
import uuid
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path

from .errors import InputError

PathLike = str | os.PathLike[str]


def check_writable(path: PathLike) -> None:
    """Refuse a destination that cannot be written, before any work is spent on it."""
    target = Path(path)
    try:
        if target.is_dir():
            raise InputError(f"cannot write {target}: it is a folder; give a file name")
        folder = next(parent for parent in target.absolute().parents if parent.exists())
    except OSError as error:
        raise InputError(f"cannot write {target}: {error.strerror}; choose another path") from None
    if not folder.is_dir():
        raise InputError(f"cannot write {target}: {folder} is not a folder; choose another path")
    if not os.access(folder, os.W_OK):
        raise InputError(f"cannot write {target}: {folder} is read-only; choose another path")


@contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """Yield a scratch path with the same suffix, which becomes `path` if the block succeeds."""
    target = Path(path)
    check_writable(target)
    scratch = target.with_name(f".{uuid.uuid4().hex}{target.suffix}")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        yield scratch
        os.replace(scratch, target)
    except OSError as error:
        reason = error.strerror or error
        raise InputError(f"cannot write {target}: {reason}; choose another path") from None
    finally:
        if scratch.exists():
            scratch.unlink()


def write_files(contents: Mapping[Path, str | bytes]) -> None:
    """Write every file, replacing none until all are on disk. Text is UTF-8 with LF ends."""
    for path in contents:
        check_writable(path)
    with ExitStack() as stack:
        for path, content in contents.items():
            data = content.encode() if isinstance(content, str) else content
            stack.enter_context(replacing(path)).write_bytes(data)
