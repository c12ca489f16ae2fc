"""How every outcome of a command becomes a message and an exit status."""

import io
import os
import sys
import warnings
from collections.abc import Callable
from typing import Any

from ..errors import InputError, PolesmithWarning, ToolError
from .output import PLAIN_TEXT


def exit_status(job: Callable[[], int | None]) -> int:
    """Do `job` and return its status, or say what went wrong: 2 for bad input, 1 for a failure."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors=PLAIN_TEXT)
    show_other = warnings.showwarning

    def show(message: Warning | str, category: type[Warning], *place: Any, **more: Any) -> None:
        if issubclass(category, PolesmithWarning):
            print(f"warning: {message}", file=sys.stderr)
        else:
            show_other(message, category, *place, **more)

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("default", PolesmithWarning)
            warnings.showwarning = show
            status = job()
        print(end="", flush=True)
        return status or 0
    except (InputError, ToolError) as error:
        print(f"error: {error}", file=sys.stderr)
        return 2 if isinstance(error, InputError) else 1
    except KeyboardInterrupt:
        print("interrupted", file=sys.stderr)
        return 130
    except BrokenPipeError:
        # The reader has left, as `head` does. Python would complain again when it flushes at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except OSError as error:  # a full disk, for one
        print(f"error: {error}", file=sys.stderr)
        return 1
