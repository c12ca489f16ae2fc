"""The bench on Amaranth's own simulator, which needs no outside tool."""

from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from amaranth.hdl import Cat, ClockDomain, Module, Signal
from amaranth.sim import Simulator

from ..hdl.core import Core
from .bench import (
    DATA_BITS,
    HALF_PERIOD_NS,
    OFFER,
    READY,
    RESET,
    TAKEN,
    WORD_BITS,
    WORD_MASK,
    Bench,
    Controls,
    Launcher,
    Words,
)


@contextmanager
def build(core: Core, *, traced: bool) -> Iterator[Launcher]:
    """Yield the launcher for `core`. Each copy is elaborated as it starts."""
    yield partial(_launch, core)


@contextmanager
def _launch(core: Core, vcd: Path | None) -> Iterator[Bench]:
    bench = _AmaranthBench(core)
    with bench.simulator.write_vcd(str(vcd)) if vcd else nullcontext():
        yield bench


class _AmaranthBench:
    batch = 1024

    def __init__(self, core: Core) -> None:
        m = Module()
        m.domains.sync = sync = ClockDomain()
        m.submodules.core = core
        word, output, control = Signal(WORD_BITS), Signal(WORD_BITS), Signal(3)
        m.d.comb += Cat(core.i.valid, core.o.ready, sync.rst).eq(control)
        if core.channels > 1:
            m.d.comb += [
                core.i.payload.data.eq(word[:DATA_BITS]),
                core.i.payload.channel.eq(word[DATA_BITS:]),
                output[:DATA_BITS].eq(core.o.payload.data),
                output[DATA_BITS:].eq(core.o.payload.channel),
            ]
        else:
            m.d.comb += [core.i.payload.eq(word), output[:DATA_BITS].eq(core.o.payload)]
        trace = Signal(64)
        m.d.comb += trace.eq(Cat(output, core.i.valid & core.i.ready, core.o.valid, core.overflow))

        self._offered = False
        self._drive = 0
        self._trace: int | None = None
        # The clock is the top bit, so driving the inputs also lowers it.
        inputs = Cat(word, control, sync.clk)

        async def testbench(context: Any) -> None:
            while True:
                context.set(inputs, self._drive)
                before_edge = context.get(trace)
                await context.delay(HALF_PERIOD_NS * 1e-9)
                context.set(sync.clk, 1)
                self._trace = before_edge
                await context.delay(HALF_PERIOD_NS * 1e-9)

        self.simulator = Simulator(m)
        self.simulator.add_testbench(testbench)

    def run(self, words: Words, controls: Controls) -> Words:
        waiting = words[::-1].tolist()
        traces = []
        for control in controls.tolist():
            self._offered = bool(waiting and (self._offered or control & OFFER))
            word = waiting[-1] if waiting else 0
            pins = control & (READY | RESET) | (OFFER if self._offered else 0)
            traces.append(self._clock((word if self._offered else ~word & WORD_MASK), pins))
            if traces[-1] & TAKEN:
                self._offered = False
                waiting.pop()
                if not waiting:
                    break
        return np.array(traces, dtype=np.int64)

    def _clock(self, word: int, pins: int) -> int:
        self._drive = word | pins << WORD_BITS
        self._trace = None
        while self._trace is None:
            self.simulator.advance()
        return self._trace
