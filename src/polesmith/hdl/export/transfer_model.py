"""The bit-true model as a testbench meets it: transfers in, and transfers out."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...fixed.model import Samples, Stream
from ...fixed.retuning import own_writes
from ..core import Core


class Outputs(NamedTuple):
    """A row for each transfer. `origin` numbers the input whose tuser it carries, from reset."""

    channel: Samples
    samples: Samples
    overflow: NDArray[np.bool_]
    origin: Samples


class TransferModel:
    """`core` from reset."""

    def __init__(self, core: Core) -> None:
        self._core, self._taken, self.overflowed = core, 0, False
        shared = len(core.fixed.bank) > 1
        filters = map(core.fixed.channel, range(core.channels))
        self._streams = [
            Stream(f.graph, shared_code=True) if shared else f.stream() for f in filters
        ]
        self._counts = [0] * core.channels
        self._unfinished = np.zeros((0, core.fixed.lanes + 1), dtype=np.int64)

    def feed(self, samples: Samples, channels: Samples, flags: Samples) -> Outputs:
        """What these inputs give. `flags` is 2·clear + hold, and `channels` may go unused."""
        core, lanes = self._core, self._core.fixed.lanes
        rows = np.vstack([self._unfinished, np.column_stack([samples, flags])])
        first = self._taken - len(self._unfinished)
        if core.fixed.fs != core.fixed.output_fs:
            self._taken = first + len(rows)
            whole = len(rows) - len(rows) % core.traffic.group
            self._unfinished = rows[whole:]
            return self._at_another_rate(rows[:whole, 0], first)
        origin = np.arange(
            core.traffic.outputs_for(self._taken), core.traffic.outputs_for(first + len(rows))
        )
        if core.traffic.in_turn:
            frames, channels = np.divmod(origin, core.channels)
            origin = frames * core.inputs + np.take(core.sources or range(core.channels), channels)
        self._taken = first + len(rows)
        self._unfinished = rows[len(rows) - self._taken % core.inputs * bool(core.sources) :]

        rows = rows[origin - first]
        output, overflow = np.empty_like(rows[:, :lanes]), np.full(len(rows), self.overflowed)
        for number in np.unique(channels).tolist():
            stream, places = self._streams[number], np.flatnonzero(channels == number)
            held = {name: rows[places, -1] >> k & 1 for k, name in enumerate(core.streams.flags)}
            output[places] = stream.run(rows[places, :lanes].ravel(), **held).reshape(-1, lanes)
            if stream.first_overflow is not None and not self.overflowed:
                overflow[places[stream.first_overflow // lanes - self._counts[number]] :] = True
            self._counts[number] += len(places)
        self.overflowed |= bool(overflow.any())
        return Outputs(channels, output, overflow, origin)

    def _at_another_rate(self, samples: Samples, first: int) -> Outputs:
        """The channels come in turn. `first` is the number of the first of the `samples`."""
        core, design = self._core, self._core.fixed.design
        start, stop = (
            core.traffic.outputs_for(first),
            core.traffic.outputs_for(first + len(samples)),
        )
        channels, output, origin = np.zeros((3, stop - start), dtype=np.int64)
        numbers, flag = first + np.arange(len(samples)), 0 if self.overflowed else stop
        for channel in np.unique(numbers % core.channels).tolist():
            own, stream = numbers[numbers % core.channels == channel], self._streams[channel]
            y = stream.run(samples[own - first])
            places = (
                core.traffic.place_of(self._counts[channel] + np.arange(len(y)), channel) - start
            )
            lasts = own[(own // core.channels + 1) % design.down == 0]
            channels[places], output[places], origin[places] = channel, y, lasts.repeat(design.up)
            self._counts[channel] += len(y)
            if stream.first_overflow is not None:
                flag = min(flag, core.traffic.flag_place(stream.first_overflow, channel))
        self.overflowed |= bool(flag < stop)
        return Outputs(channels, output[:, None], np.arange(start, stop) >= flag, origin)

    def reload(self, writes: Sequence[tuple[int, int]]) -> None:
        """Apply writes by their addresses on the port, between two frames."""
        for number, stream in enumerate(self._streams):
            stream.reload(own_writes(self._core.fixed, writes, number))
