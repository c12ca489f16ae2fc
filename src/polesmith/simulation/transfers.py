"""How samples travel on a core's streams: the only place that gives a transfer's fields meaning."""

from collections.abc import Mapping
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..choices import MAX_CHANNELS
from ..hdl.core import Core
from ..hdl.export.ports import ports
from ..io.samples.source import Block
from .bench import FIELD_BITS, PortField, Transfers

# An odd multiplier, 2**64 over the golden ratio: the top bits of its multiples never settle.
_SCRAMBLE = np.uint64(0x9E3779B97F4A7C15)


Flags = Mapping[str, Block]
"""Hold and clear by name, shaped as the samples that they go with. One that is lacking is low."""
NO_FLAGS: Flags = MappingProxyType({})


def flags_of(flags: Flags, rows: slice, columns: slice | int | list[int] = slice(None)) -> Flags:
    """Those for some of the samples."""
    return {name: each[rows, columns] for name, each in flags.items()}


class Received(NamedTuple):
    """What came out with each sample, shaped (n, channels). A sideband that is lacking is empty."""

    data: Block
    channel: Block
    overflow: NDArray[np.bool_]
    last: Block
    user: Block


def sideband_pattern(bits: int, first_row: int, rows: int, channels: Block, down: int = 1) -> Block:
    """What to send as tlast or tuser with those rows of each of `channels`.

    A decimator merges the tlast of `down` samples, so it gets a single bit that much more rarely.
    """
    if bits == 1 and down > 1:
        return (sideband_pattern(down.bit_length(), first_row, rows, channels) == 0).astype(
            np.int64
        )
    numbers = np.arange(first_row, first_row + rows)[:, None] * MAX_CHANNELS + channels
    return (numbers.astype(np.uint64) * _SCRAMBLE >> np.uint64(FIELD_BITS - bits)).view(np.int64)


class TransferFormat:
    """The columns of a core's transfers: each lane's sample, then whatever travels with them.

    Attributes
    ----------
    inputs, outputs : list of Field
    """

    def __init__(self, core: Core) -> None:
        widths = {port.name: port.width for port in ports(core)}
        self._input, self._output = core.input_format, core.output_format
        self._sideband = core.streams.sideband
        self._lanes = lanes = core.fixed.lanes
        self._down, self._place_of = core.fixed.design.down, core.traffic.place_of
        self._in_runs = core.fixed.design.up > 1 and core.channels > core.traffic.group
        self._columns: dict[str, dict[str, int]] = {}

        def fields(stream: str, width: int) -> list[PortField]:
            names = [name for name in ("id", "last", "user") if stream + name in widths]
            self._columns[stream[0]] = {name: column for column, name in enumerate(names, lanes)}
            samples = [PortField(f"{stream}data", lane * width, width) for lane in range(lanes)]
            return samples + [PortField(stream + name, 0, widths[stream + name]) for name in names]

        self.inputs = fields("s_axis_t", self._input.shape.width)
        self._flags = {name: len(self.inputs) + k for k, name in enumerate(core.streams.flags)}
        self.inputs += [PortField(name, 0, 1) for name in self._flags]
        self.outputs = fields("m_axis_t", self._output.shape.width)

    def encode(self, samples: Block, first_row: int = 0, flags: Flags = NO_FLAGS) -> Transfers:
        """The transfers that give `samples`, shaped (n, channels), to those channels in turn.

        With lanes, `first_row` must begin a transfer, and zeros fill the last.
        """
        lanes = self._lanes
        if missing := -len(samples) % lanes:
            samples = np.pad(samples, ((0, missing), (0, 0)))
        transfers = np.empty((samples.size // lanes, len(self.inputs)), dtype=np.int64)
        channels = np.arange(samples.shape[1])
        np.add(samples.reshape(-1, lanes), self._input.zero, out=transfers[:, :lanes])
        if "id" in self._columns["s"]:
            transfers[:, self._columns["s"]["id"]] = np.tile(channels, len(samples))
        for name, bits in self._sideband.items():
            pattern = sideband_pattern(
                bits, first_row // lanes, len(samples) // lanes, channels, self._down
            )
            transfers[:, self._columns["s"][name]] = pattern.ravel()
        for name, column in self._flags.items():
            transfers[:, column] = flags[name].ravel() if name in flags else 0
        return transfers

    def decode(self, transfers: Transfers, overflow: NDArray[np.bool_], channels: int) -> Received:
        """The samples in output `transfers` that go round `channels` channels in turn."""
        if self._in_runs:
            rows = np.arange(len(transfers) // channels)[:, None]
            order = self._place_of(rows, np.arange(channels)).ravel()
            transfers, overflow = transfers[order], overflow[order]
        # The whole port is read, so that wrong padding makes a wrong sample.
        lanes = self._lanes
        if self._output.signed:
            spare = FIELD_BITS - self._output.shape.width
            samples = transfers[:, :lanes] << spare
            samples >>= spare
        else:
            samples = transfers[:, :lanes] - self._output.zero
        samples = samples.reshape(-1, channels)

        def beside(values: NDArray[Any]) -> NDArray[Any]:
            """What came with each transfer, for each of its samples."""
            return (values.repeat(lanes) if lanes > 1 else values).reshape(samples.shape)

        def column(name: str, absent: Block) -> Block:
            if name not in self._columns["m"]:
                return absent
            return beside(transfers[:, self._columns["m"][name]])

        return Received(
            samples,
            column("id", np.zeros_like(samples)),
            beside(overflow),
            column("last", samples[:, :0]),
            column("user", samples[:, :0]),
        )
