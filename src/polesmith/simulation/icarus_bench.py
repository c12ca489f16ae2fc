"""The bench on Icarus Verilog: slower than Verilator, but quick to build, and it sees X and Z."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from ..hdl.core import Core
from ..tools import find_tool, run_tool
from .bench import HALF_PERIOD_NS, Bench, Controls, Launcher, Words
from .harness import BUILD_SECONDS, Pipe, piped, sources, workspace

_INSTALL = "install Icarus Verilog (the iverilog package), or use the amaranth simulator"


@contextmanager
def build(core: Core, *, traced: bool) -> Iterator[Launcher]:
    """Compile the exported Verilog of `core` and yield its launcher."""
    iverilog, vvp = (find_tool(name, install=_INSTALL) for name in ("iverilog", "vvp"))
    with workspace(sources(core, "icarus_main.v")) as folder:
        settings = [f"-Pbench.BATCH={_IcarusBench.batch}", f"-Pbench.HALF_PERIOD={HALF_PERIOD_NS}"]
        run_tool(
            [iverilog, "-g2012", "-obench.vvp", *settings, "icarus_main.v", "harness.v", "core.v"],
            cwd=folder,
            timeout=BUILD_SECONDS,
        )

        @contextmanager
        def launch(vcd: Path | None) -> Iterator[Bench]:
            with piped([vvp, "-n", folder / "bench.vvp"], vcd) as pipe:
                yield _IcarusBench(pipe)

        yield launch


class _IcarusBench:
    batch = 4096

    def __init__(self, pipe: Pipe) -> None:
        self._pipe = pipe

    def run(self, words: Words, controls: Controls) -> Words:
        # Text, because Verilog cannot put its standard streams in binary mode.
        numbers = [len(words), len(controls), *words.tolist(), *controls.tolist()]
        traces = []
        with self._pipe.ask("".join(f"{number:x}\n" for number in numbers).encode()) as reply:
            for line in reply:
                if line.startswith(b"="):
                    traces.append(int(line[1:], 16))
                elif line.strip() == b".":
                    return np.array(traces, dtype=np.int64)
            raise EOFError
