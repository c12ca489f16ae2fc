"""The bench on Verilator: the fastest, once it is compiled. Builds are cached."""

import hashlib
import json
import os
import platform
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from ..files import replacing
from ..hdl.core import Core
from ..tools import cache_folder, find_tool, run_tool
from .bench import HALF_PERIOD_NS, Bench, Controls, Launcher, Words
from .harness import BUILD_SECONDS, Pipe, piped, sources, workspace

_INSTALL = "install Verilator 5, make and a C++ compiler, or use the amaranth simulator"
_VERILATE = [
    *("--cc", "--exe", "--top-module", "harness", "-o", "bench", "-O3"),
    *("--timescale", "1ns/1ns", "--x-initial", "unique", "-Wno-fatal", "-Wno-lint"),
    *("-CFLAGS", f"-DHALF_PERIOD={HALF_PERIOD_NS}"),
]
# Verilator's makefile refuses a folder with a space in its path, which cannot matter here,
# where every path is relative. CURDIR is what it looks at.
_MAKE = ["-f", "Vharness.mk", "CURDIR=.", "OPT_FAST=-O2"]


@contextmanager
def build(core: Core, *, traced: bool) -> Iterator[Launcher]:
    """Compile the exported Verilog of `core`, or find it in the cache, and yield its launcher."""
    verilator = find_tool("verilator", install=_INSTALL)
    version = run_tool([verilator, "--version"], timeout=60).stdout
    options = [*_VERILATE, *(["--trace"] if traced else [])]
    tools = [version, platform.platform(), options, _MAKE]
    texts = sources(core, "verilator_main.cpp")
    program = cache_folder("verilator") / _digest(tools, texts)
    if not program.exists():
        _compile([verilator, *options], texts, program, tools)

    @contextmanager
    def launch(vcd: Path | None) -> Iterator[Bench]:
        with piped([program], vcd) as pipe:
            yield _VerilatorBench(pipe)

    yield launch


def _compile(verilate: list[str], texts: dict[str, str], program: Path, tools: object) -> None:
    make = find_tool("make", install=_INSTALL)
    compiler = find_tool("c++", "g++", "clang++", install=_INSTALL)
    # Verilator's own library takes most of a build and is the same for every core.
    key = _digest(tools, run_tool([compiler, "--version"], timeout=60).stdout)
    library = cache_folder(f"verilator/library-{key}")
    with workspace(texts) as folder:
        run_tool([*verilate, *texts], cwd=folder, timeout=BUILD_SECONDS)
        objects = folder / "obj_dir"
        for cached in library.glob("verilated*.o"):
            shutil.copy(cached, objects)
        jobs = f"-j{min(os.cpu_count() or 1, 4)}"
        run_tool([make, jobs, *_MAKE], cwd=objects, timeout=BUILD_SECONDS)
        for built in objects.glob("verilated*.o"):
            _publish(built, library / built.name)
        _publish(objects / "bench", program)


def _publish(built: Path, cached: Path) -> None:
    # Files appear whole or not at all, so runs that share the cache need no lock.
    if not cached.exists():
        with replacing(cached) as scratch:
            shutil.copy(built, scratch)


def _digest(*parts: object) -> str:
    return hashlib.sha256(json.dumps(parts).encode()).hexdigest()[:32]


class _VerilatorBench:
    batch = 1 << 16

    def __init__(self, pipe: Pipe) -> None:
        self._pipe = pipe

    def run(self, words: Words, controls: Controls) -> Words:
        counts = np.array([len(words), len(controls)], dtype=np.int64)
        with self._pipe.ask(counts.tobytes() + words.tobytes() + controls.tobytes()) as reply:

            def receive(count: int) -> Words:
                data = reply.read(8 * count)
                if len(data) < 8 * count:
                    raise EOFError
                return np.frombuffer(data, dtype=np.int64)

            return receive(int(receive(1)[0]))
