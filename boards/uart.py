"""A UART with 8 data bits, no parity and one stop bit, at `divisor` clocks a bit."""

from amaranth import Cat, Module, Signal
from amaranth.lib import cdc, stream, wiring
from amaranth.lib.wiring import In, Out

_FRAME_BITS = 10


class Receiver(wiring.Component):
    """Puts each byte from the pin `rx` on `o` for one clock. One with no stop bit is dropped."""

    def __init__(self, divisor: int) -> None:
        self._divisor = divisor
        super().__init__({"rx": In(1, init=1), "o": Out(stream.Signature(8, always_ready=True))})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        line = Signal(init=1)
        m.submodules.synchronizer = cdc.FFSynchronizer(self.rx, line, init=1)
        timer = Signal(range(self._divisor))
        bits_left = Signal(range(_FRAME_BITS + 1))

        m.d.sync += self.o.valid.eq(0)
        with m.If(bits_left == 0), m.If(~line):
            # Half a bit from the falling edge, so that each bit is read in its middle.
            m.d.sync += [bits_left.eq(_FRAME_BITS), timer.eq(self._divisor // 2 - 1)]
        with m.Elif(timer != 0):
            m.d.sync += timer.eq(timer - 1)
        with m.Else():
            m.d.sync += [bits_left.eq(bits_left - 1), timer.eq(self._divisor - 1)]
            with m.If((bits_left == _FRAME_BITS) & line):
                m.d.sync += bits_left.eq(0)  # a glitch, not a start bit
            with m.Elif(bits_left == 1):
                m.d.sync += self.o.valid.eq(line)
            with m.Else():
                m.d.sync += self.o.payload.eq(Cat(self.o.payload[1:], line))
        return m


class Transmitter(wiring.Component):
    """Sends each byte of `i` on the pin `tx`."""

    def __init__(self, divisor: int) -> None:
        self._divisor = divisor
        super().__init__({"i": In(stream.Signature(8)), "tx": Out(1, init=1)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        timer = Signal(range(self._divisor))
        bits_left = Signal(range(_FRAME_BITS))
        shifter = Signal(8)

        with m.If(timer != 0):
            m.d.sync += timer.eq(timer - 1)
        with m.Elif(bits_left != 0):
            # The ones that are shifted in end as the stop bit.
            m.d.sync += Cat(self.tx, shifter).eq(Cat(shifter, 1))
            m.d.sync += [bits_left.eq(bits_left - 1), timer.eq(self._divisor - 1)]
        with m.Else():
            m.d.comb += self.i.ready.eq(1)
            with m.If(self.i.valid):
                m.d.sync += Cat(self.tx, shifter).eq(Cat(0, self.i.payload))
                m.d.sync += [bits_left.eq(_FRAME_BITS - 1), timer.eq(self._divisor - 1)]
        return m
