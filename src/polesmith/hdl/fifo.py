"""The output FIFO, which lets the datapath run without ever stalling.

A sample is accepted only if a place is sure to be free for its result. So back-pressure reaches
one counter rather than every register, and a long cascade clocks as fast as a short one.
"""

from typing import NamedTuple

from amaranth.hdl import Cat, Module, Shape, ShapeLike, signed
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from .blocks import Block, Heading

LATENCY = 2
"""One clock into the memory, and one into the output register."""
# From there until the freed place can be claimed again.
_CREDIT_CLOCKS = 1

HEADING = Heading(
    "FIFO",
    [
        "The datapath never stalls. Each sample claims a place here as it is accepted, so its "
        "result always has somewhere to wait."
    ],
)


class Size(NamedTuple):
    """The arguments of an `OutputFifo` that its datapath decides."""

    address_bits: int
    reserve: int = 0


def address_bits(datapath_latency: int, clocks_per_sample: int) -> int:
    """The size of a FIFO that has a place for every sample in flight at the full rate."""
    round_trip = datapath_latency + LATENCY + _CREDIT_CLOCKS
    return (-(-round_trip // clocks_per_sample)).bit_length()


class OutputFifo(wiring.Component):
    """2**`address_bits` − 1 places, and an output register.

    `reserve` of them are kept for results that claim a place only as they arrive, and may do so
    while `room` is low.

    Attributes
    ----------
    room : Signal
        High while a place is free that has not been claimed.
    claim : Signal
        Reserves a place. It may be high only while `room` is.
    i, o : stream.Interface
        Each entry on `i` uses a place that was claimed before. It is valid on `o` `LATENCY`
        clocks later, unless earlier ones are waiting.
    """

    def __init__(self, shape: ShapeLike, address_bits: int, reserve: int = 0) -> None:
        self._kept = 1 + reserve
        self._bits, self._address_bits = Shape.cast(shape).width, address_bits
        super().__init__(
            {
                "room": Out(1),
                "claim": In(1),
                "i": In(stream.Signature(shape, always_ready=True)),
                "o": Out(stream.Signature(shape)),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        block, address_bits = Block(m, "fifo"), self._address_bits
        memory = block.memory("fifo_memory", self._bits, address_bits)
        write, read = memory.write_port(), memory.read_port(domain="comb")
        write_address = block.register("fifo_write_address", address_bits)
        read_address = block.register("fifo_read_address", address_bits)
        head = block.register("fifo_head", self._bits, "the entry at the output")
        valid = block.register("fifo_head_valid")
        entry = block.wire("fifo_write_data", self.i.payload)
        push = block.wire("fifo_write", self.i.valid)
        pop = block.wire("fifo_read", (write_address != read_address) & (self.o.ready | ~valid))
        m.d.comb += [
            write.addr.eq(write_address),
            write.data.eq(entry),
            write.en.eq(push),
            read.addr.eq(read_address),
            self.o.payload.eq(head),
            self.o.valid.eq(valid),
        ]
        with m.If(push):
            m.d.sync += write_address.eq(write_address + 1)
        with m.If(pop):
            m.d.sync += [read_address.eq(read_address + 1), head.eq(read.data)]
        freed = block.register("fifo_freed", note="a place was freed on the last clock")
        m.d.sync += [valid.eq(pop | valid & ~self.o.ready), freed.eq(pop)]

        credit = block.register(
            "fifo_credit",
            signed(address_bits + 1),
            f"unclaimed places less {self._kept}, so negative when there is no room",
            init=(1 << address_bits) - 1 - self._kept,
        )
        change = Cat(self.claim ^ freed, self.claim & ~freed).as_signed()
        m.d.sync += credit.eq(credit + block.wire("fifo_credit_change", change, "-1, 0 or +1"))
        m.d.comb += self.room.eq(~credit[-1])
        return m
