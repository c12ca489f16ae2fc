"""What `Core` needs of a datapath, whichever way that does the arithmetic."""

from abc import ABC, abstractmethod
from collections.abc import Mapping

from amaranth.hdl import signed
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from ..fixed.filter import FixedFilter
from . import fifo
from .blocks import Heading
from .coefficient_bank import write_layout
from .unused import MayGoUnused


class Datapath(MayGoUnused, wiring.Component, ABC):
    """Computes one result for each sample, exactly `latency` clocks later. It never stalls.

    With lanes, a sample and a result are each a whole transfer, with the earliest in the low bits.

    Attributes
    ----------
    ready : Signal
        High on the clocks at which a sample may start.
    i : stream.Interface
        Samples, as ``data``, ``channel`` and a field for each flag of the graph. ``valid`` may be
        high only while `ready` is.
    o : stream.Interface
        Results, as ``data``, ``channel`` and ``overflow``. The last is for that sample alone.
    coefficients : stream.Interface
        Only if `fixed` is reloadable: as on `Core`.
    """

    control_heading = Heading("Control", ["valid_tN is high N clocks after a sample was accepted."])

    def __init__(self, fixed: FixedFilter, channels: int, beside: Mapping[str, int] = {}) -> None:
        """`beside` has the widths of more fields for both streams."""
        self.fixed, self.channels = fixed, channels
        self.channel_bits = (channels - 1).bit_length()
        graph = fixed.graph
        sample = {"data": signed(graph.lanes * graph.input.bits), "channel": self.channel_bits}
        result = {**sample, "data": signed(graph.output_lanes * fixed.output_bits), "overflow": 1}
        sample |= dict.fromkeys(fixed.graph.flags, 1) | dict(beside)
        result |= beside
        members = {
            "ready": Out(1),
            "i": In(stream.Signature(data.StructLayout(sample), always_ready=True)),
            "o": Out(stream.Signature(data.StructLayout(result), always_ready=True)),
        }
        if fixed.reloadable:
            members["coefficients"] = In(stream.Signature(write_layout(fixed)))
        super().__init__(members)

    @property
    @abstractmethod
    def schedule(self) -> str:
        """The name of its schedule."""

    @property
    @abstractmethod
    def latency(self) -> int:
        """Clocks from ``i.valid`` to ``o.valid``."""

    @property
    @abstractmethod
    def clocks_per_sample(self) -> int:
        """The initiation interval."""

    @property
    def parts(self) -> "list[Datapath]":
        """The datapaths in a row that it is made of."""
        return [self]

    @property
    def spacing(self) -> int:
        """The fewest clocks between two samples. If less, `clocks_per_sample` is the average."""
        return self.clocks_per_sample

    @property
    def needs_turns(self) -> bool:
        """Whether `ready` depends on the channel, so that the full rate needs them in turn."""
        return False

    @property
    def longest_wait(self) -> int:
        """The most clocks that a result can take beyond `latency`, behind other channels."""
        return 0

    @property
    def fifo_size(self) -> fifo.Size:
        """What the core's output FIFO needs for it never to stall."""
        return fifo.Size(fifo.address_bits(self.latency, self.spacing))

    @property
    @abstractmethod
    def clear_clocks(self) -> int:
        """Clocks after reset for which `ready` stays low."""

    @property
    @abstractmethod
    def multiplier_count(self) -> int:
        """DSP blocks on the filter's target."""

    @property
    @abstractmethod
    def rough_luts(self) -> float:
        """Its logic, registers and RAM as LUTs, well enough to choose between datapaths."""

    def facts(self) -> list[tuple[str, str]]:
        """What else to say of it in a header or a data sheet, as (label, text)."""
        return []

    @abstractmethod
    def headings(self) -> dict[str, Heading]:
        """Its blocks from "input" to "output", in the order that data flows."""
