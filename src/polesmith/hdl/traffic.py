"""Which output transfers answer which input transfers. Testbenches and simulators go by this."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..design.design import Design
from ..hardware import Hardware
from .datapath import Datapath

Counts = Any
"""A whole number, or an array of them."""


@dataclass(frozen=True)
class Traffic:
    """The order and spacing of a core's transfers."""

    design: Design
    hardware: Hardware
    datapath: Datapath

    @property
    def routing(self) -> slice | list[int]:
        """The index that takes a column for each input to one for each channel."""
        return list(self.hardware.sources) if self.hardware.sources else slice(None)

    @property
    def in_turn(self) -> bool:
        """Whether to drive the channels in turn, as the full rate or `outputs_for` needs."""
        hardware, changes_rate = self.hardware, self.design.up != self.design.down
        needs_turns = hardware.interleaved or self.datapath.needs_turns or changes_rate
        return bool(hardware.sources or (hardware.channels > 1 and needs_turns))

    @property
    def is_steady(self) -> bool:
        """Whether at the full rate the outputs are evenly spaced."""
        even = self.datapath.spacing == self.datapath.clocks_per_sample
        return even and not (self.hardware.sources or self.datapath.longest_wait)

    @property
    def group(self) -> int:
        """The inputs that an interpolator waits for, and whose outputs take turns."""
        return self.hardware.channels if self.hardware.interleaved and self.design.up > 1 else 1

    @property
    def trigger(self) -> int:
        """The number of the input from which the first output's latency counts."""
        if self.hardware.sources:
            return self.hardware.sources[0]
        return self.hardware.channels * (self.design.down - 1) + self.group - 1

    def place_of(self, row: Counts, channel: Counts | int) -> Counts:
        """Which transfer carries that output of a channel, if the inputs come in turn."""
        run = 1 if self.hardware.interleaved else self.design.up
        return (row // run * self.hardware.channels + channel) * run + row % run

    def flag_place(self, first_overflow: int, channel: int) -> int:
        """The transfer with which `overflow` rises, for that of a channel's stream."""
        last = self.hardware.channels - 1
        return self.place_of(first_overflow, last if self.group > 1 else channel)

    def outputs_for(self, inputs: Counts) -> Counts:
        """The output transfers that are due once so many input transfers were taken."""
        channels, down, up = self.hardware.channels, self.design.down, self.design.up
        if sources := self.hardware.sources:
            frames, rest = np.divmod(inputs, self.hardware.inputs)
            return frames * channels + np.searchsorted(np.maximum.accumulate(sources), rest)
        if up == down:
            return inputs
        frames, rest = np.divmod(inputs - inputs % self.group, down * channels)
        return (frames * channels + np.maximum(rest - (down - 1) * channels, 0)) * up
