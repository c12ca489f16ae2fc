"""Faults planted between a real core and its ports, to show that the checks can fail."""

import inspect
from dataclasses import asdict

from amaranth.hdl import Signal
from amaranth.lib import wiring

from polesmith import Core
from polesmith.hdl.export import elaborate as exporting


def plant(monkeypatch, fault):
    """Let `fault(m, outer, inner, count)` override ports of every core; count counts outputs."""
    real = Core.elaborate

    def elaborate(outer, platform):
        inner = Core(
            outer.fixed, schedule=outer.schedule, channels=outer.channels, **asdict(outer.streams)
        )
        m = real(inner, platform)
        wiring.connect(m, wiring.flipped(outer), inner)
        count = Signal(16)
        m.d.sync += count.eq(count + (inner.o.valid & inner.o.ready))
        fault(m, outer, inner, count)
        return m

    monkeypatch.setattr(Core, "elaborate", elaborate)
    # Neither take a sound netlist from the cache, nor leave a faulty one in it.
    monkeypatch.setattr(exporting, "_elaborated", inspect.unwrap(exporting._elaborated))


def wrong_bit_in_sample_37(m, outer, inner, count):
    m.d.comb += outer.o.payload.eq(inner.o.payload ^ (count == 37))
