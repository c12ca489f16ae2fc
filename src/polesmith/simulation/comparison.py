"""Holds a core's outputs against the bit-true model."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..design.rate.chain import stuffed
from ..fixed.retuning import own_writes
from ..hdl.core import Core
from ..io.samples.source import Block
from .transfers import NO_FLAGS, Flags, Received, flags_of, sideband_pattern


@dataclass(frozen=True)
class Mismatch:
    """A sample on which the core and the bit-true model differ.

    Attributes
    ----------
    sample, channel : int
        Its row and column in the output, counted from 0.
    signal : {"data", "channel", "overflow", "last", "user"}
        What differs: the sample itself, or what travels beside it.
    expected, actual : int
        What the model gave, and what the core gave.
    """

    sample: int
    channel: int
    signal: str
    expected: int
    actual: int

    def __str__(self) -> str:
        names = {"data": "", "channel": "channel number ", "overflow": "overflow flag "}
        what = names.get(self.signal, f"t{self.signal} ")
        return (
            f"sample {self.sample} of channel {self.channel} differs: the core gave "
            f"{what}{self.actual} and the bit-true model {self.expected}"
        )


class Comparison:
    """Runs the model beside a core whose columns are shared out over runs, `core.channels` each.

    `writes` are the coefficient words that the core was given before its first sample.

    Attributes
    ----------
    length : int
        Rows compared so far.
    overflows : int
        Samples so far on which something overflowed in the model.
    first_mismatch : Mismatch or None
    """

    def __init__(self, core: Core, columns: int, writes: Sequence[tuple[int, int]] = ()) -> None:
        self.length = self.overflows = 0
        self.first_mismatch: Mismatch | None = None
        self._channels, self._sideband = core.channels, core.streams.sideband
        self._core, self._down, self._up = core, core.fixed.design.down, core.fixed.design.up
        self._lanes, self._sources = core.fixed.lanes, core.sources
        self._models = [core.fixed.channel(k).stream() for k in range(columns)]
        for number, model in enumerate(self._models) if writes else ():
            model.reload(own_writes(core.fixed, writes, number))

    def add(self, samples: Block, received: Received, flags: Flags = NO_FLAGS) -> None:
        """Check what the core gave for each channel's next `samples`.

        Only the last may end within a transfer.
        """
        columns = [
            model.run(samples[:, n], **flags_of(flags, slice(None), n))
            for n, model in enumerate(self._models)
        ]
        self.overflows, lanes = sum(model.overflows for model in self._models), self._lanes
        if missing := -len(samples) % lanes:
            # The zeros that fill the last transfer can raise its overflow flag.
            for model in self._models:
                model.run(np.zeros(missing, dtype=np.int64))
        if self.first_mismatch is None:
            channels = np.arange(len(columns)) % self._channels
            expected = columns[0][:, None] if len(columns) == 1 else np.stack(columns, axis=1)
            found = [self._first("data", expected, received.data)]
            if self._channels > 1:
                numbers = np.broadcast_to(channels, expected.shape)
                found.append(self._first("channel", numbers, received.channel))
            found.append(self._first("overflow", self._flags(len(expected)), received.overflow))
            for name, bits in self._sideband.items():
                transfers = (len(samples) + missing) // lanes
                sent = sideband_pattern(bits, self.length // lanes, transfers, channels)
                if self._sources:
                    sent = self._routed(name, bits, transfers, self._sources)
                sent = sent.repeat(lanes, axis=0)[: len(samples)]
                if self._down != self._up:
                    sent = self._at_the_other_rate(name, bits, len(samples), channels)
                found.append(self._first(name, sent, getattr(received, name)))
            self.first_mismatch = min(
                filter(None, found), key=lambda each: (each.sample, each.channel), default=None
            )
        self.length += len(columns[0])

    def _routed(self, name: str, bits: int, rows: int, sources: Sequence[int]) -> np.ndarray:
        """Each channel has its input's tuser, and the last has the tlast of the whole frame."""
        sent = sideband_pattern(bits, self.length, rows, np.arange(max(sources) + 1))
        if name == "user":
            return sent[:, sources]
        return np.pad(sent.max(axis=1, keepdims=True), ((0, 0), (len(sources) - 1, 0)))

    def _at_the_other_rate(self, name: str, bits: int, rows: int, channels: Block) -> np.ndarray:
        down, up = self._down, self._up
        sent = sideband_pattern(bits, self.length * down // up, rows, channels, down)
        if name == "user":
            return sent[down - 1 :: down].repeat(up, axis=0)
        merged = sent.reshape(-1, down, len(channels)).max(axis=1)
        return np.roll(stuffed(merged, up), up - 1, axis=0)

    def _flags(self, count: int) -> np.ndarray:
        """Each run has one flag, which the first overflow on any of its channels raises."""
        flags = np.zeros((count, len(self._models)), dtype=bool)
        for column, model in enumerate(self._models):
            if model.first_overflow is not None:
                first, channel = column - column % self._channels, column % self._channels
                run = flags[:, first : first + self._channels]
                rows = (self.length + np.arange(count)[:, None]) // self._lanes
                places = self._core.traffic.place_of(rows, np.arange(run.shape[1]))
                run |= places >= self._core.traffic.flag_place(
                    model.first_overflow // self._lanes, channel
                )
        return flags

    def _first(self, signal: str, expected: np.ndarray, actual: np.ndarray) -> Mismatch | None:
        differs = expected != actual
        if not differs.any():
            return None
        row, column = divmod(int(differs.argmax()), differs.shape[1])
        values = int(expected[row, column]), int(actual[row, column])
        return Mismatch(self.length + row, column, signal, *values)
