"""What the exported testbenches do on the bus, with the answers that they must get."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...fixed.describe import registers
from ..bus import register_map as bus
from ..core import Core
from ..streams import SampleFormat
from .netlist import Bits
from .transfer_model import TransferModel

_SAMPLES, _LEAST_FRAMES = 24, 3
# The words that are loaded differ from the built-in ones by about one part in this many.
_CHANGE = 9


class Step(NamedTuple):
    """A call of the testbench's task `task`."""

    task: str
    arguments: tuple[Bits | str, ...]
    note: str = ""


def bus_steps(core: Core) -> Iterator[Step]:
    """From reset: load other words, filter before and after the commit, and clear the flag."""
    layout, model = bus.RegisterMap(core.fixed), TransferModel(core)

    def access(task: str, offset: int, word: int, note: str = "", answer: str = "OKAY") -> Step:
        return Step(
            task, (Bits(offset, bus.REGISTER_BITS), Bits(word, bus.REGISTER_BITS), answer), note
        )

    def on_port(sample: int, format: SampleFormat) -> Bits:
        return Bits((sample + format.zero) % (1 << format.shape.width), format.shape.width)

    def samples(level: int) -> Iterator[Step]:
        frame = core.inputs if core.traffic.in_turn or layout.sets > 1 else 1
        down, up = core.fixed.design.down, core.fixed.design.up
        for number in range(max(_SAMPLES // (frame * down * up), _LEAST_FRAMES) * frame * down):
            channel = number % frame
            tid = [] if core.interleaved or frame == 1 == core.channels else [channel]
            ids = (Bits(each, core.datapath.channel_bits) for each in tid)
            yield Step("give", (on_port(level, core.input_format), *ids))
            outputs = model.feed(np.array([[level]]), np.array([channel]), np.array([0]))
            for result in outputs.samples.ravel().tolist():
                yield Step("take", (on_port(result, core.output_format),))
            if down != up and not (core.backpressure or len(outputs.samples)):
                yield Step("pause", ())

    yield access("bus_read", bus.IDENTITY, layout.identity, "the identity")
    yield access("bus_read", layout.end, 0, "unmapped", "SLVERR")
    yield access("bus_write", layout.end, 0, "unmapped", "SLVERR")
    words = [each.built_in - each.built_in // _CHANGE for each in layout.coefficients]
    for (name, offset, *_), word in zip(layout.coefficients, words, strict=True):
        for part, value in enumerate(layout.registers([word])):
            yield access("bus_write", offset + part * bus.REGISTER_BYTES, value, name)
    yield from samples(core.fixed.sample.high // 2 or 1)
    yield access("bus_write", bus.CONTROL, 1 << bus.COMMIT_BIT, "commit")
    model.reload(list(zip(registers(core.fixed), words, strict=True)))
    yield from samples(core.fixed.sample.low)
    flag = 1 << bus.OVERFLOW_BIT
    yield access("bus_read", bus.STATUS, flag if model.overflowed else 0, "the overflow flag")
    yield access("bus_write", bus.STATUS, flag, "clear it")
    yield access("bus_read", bus.STATUS, 0)
