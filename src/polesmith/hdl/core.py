"""The filter as an Amaranth component."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import replace
from functools import cached_property

from amaranth.hdl import Cat, Const, Module, ResetSignal, Signal, Value
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from ..errors import InputError, warn_of
from ..fixed.filter import FixedFilter
from ..fixed.rate.chain import FixedChain
from ..hardware import Hardware, StreamOptions
from . import fifo, frame_buffer, router, sideband
from .blocks import Block, Heading
from .choice import Chooser
from .coefficient_bank import check_registers, write_layout
from .control import turn_counter
from .datapath import Datapath
from .fit import fit_warning
from .fmax import clock_warning
from .rate.datapath import chain_datapath
from .refusals import check_hardware, with_channels
from .streams import SampleFormat, payload_fields, payload_layout
from .traffic import Traffic
from .unused import MayGoUnused

_quiet = ContextVar("quiet", default=False)


@contextmanager
def quietly() -> Iterator[None]:
    """New cores keep their warnings to themselves, in this thread alone, as no filter could do."""
    token = _quiet.set(True)
    try:
        yield
    finally:
        _quiet.reset(token)


class Core(MayGoUnused, wiring.Component):
    """A fixed-point filter between two streams, equal to `fixed.run` bit for bit.

    It takes a sample every `clocks_per_sample` clocks, and each is valid at the output `latency`
    clocks after its handshake unless the output is held up. Any gaps and back-pressure are
    allowed. The `sync` domain's reset clears all state and drops the samples in flight, and
    nothing is accepted while it is high.

    If `fixed` has lanes, each transfer is an array of so many samples, the earliest first, and all
    that is said of a sample holds for a transfer. Such a core is parallel, and has one channel.

    A decimator gives one output for every `factor` samples of a channel, `latency` clocks after the
    last of them. An interpolator gives `factor` for each, the first after `latency` clocks.

    Parameters
    ----------
    schedule : {"parallel", "folded", "serial", "microcoded"}
        A multiplier for every product; the fewest that keep up with `clock`; one for all; or one
        multiply-accumulator with everything in RAM. The default is parallel, or with `clock` the
        cheapest that keeps up. A core that no part of the target's family can hold gets a
        `PolesmithWarning`.
    channels : int
        1 to 256. Above 1, both payloads are structs with the fields ``data`` and ``channel``.
        The default gives way to the number of `sources`, or of the filters that `fixed` has.
    interleaved : bool
        The channels come strictly in turn, from 0 after reset, and `i` has no ``channel``.
    sources : list of int
        With `interleaved`: channel k is fed from the sample ``sources[k]`` of each frame. A frame
        has ``max(sources) + 1`` samples, and `latency` counts from the one that feeds channel 0.
    multipliers : {"dsp", "lut"}
    clock : float
        The clock rate in Hz. A schedule that cannot keep up with fs at that rate is refused.
        A clock well above the core's estimated Fmax gets a `PolesmithWarning`.
    backpressure : bool
        With False, both streams are always ready and there is no FIFO. A sample that comes less
        than `clocks_per_sample` after the last one is dropped, and raises `overflow`, unless
        there is room for it in the frame buffer.
    frame_buffer : bool
        Without back-pressure, let a sample of every channel come on consecutive clocks. Each
        waits for its turn, which adds to its latency. The default is True unless `schedule` is
        given. It costs nothing with one channel, or with a sample on every clock.
    input_encoding, output_encoding : {"signed", "offset-binary"}
        An offset-binary payload is unsigned, with the sample 0 at half its range.
    pad_bytes, pad_words : bool
        Widen the samples on both streams to whole bytes, or to 8, 16 or 32 bits. The latter also
        pads the lanes to a power of two.
    tlast : bool
    tuser_bits : int
        Add the fields ``last`` and ``user`` (up to 64 bits), which leave with their sample.
    hold : bool
        For a controller, add the fields ``hold`` and ``clear`` to `i`. On a sample with ``hold``
        the integrator keeps its value, and with ``clear`` it takes its preset.

    Attributes
    ----------
    i, o : stream.Interface
        Samples in and out. If anything travels with them, they are the field ``data``.
    overflow : Signal
        Rises with the first output sample on which anything overflowed, and stays until reset.
    coefficients : stream.Interface
        Only if `fixed` is reloadable: writes with the fields ``address``, ``data`` and ``last``.
        Samples accepted after the write with ``last`` set use the new coefficients.
    """

    def __init__(
        self,
        fixed: FixedFilter,
        *,
        schedule: str | None = None,
        channels: int = 1,
        interleaved: bool = False,
        sources: Sequence[int] | None = None,
        multipliers: str = "dsp",
        clock: float | None = None,
        frame_buffer: bool | None = None,
        backpressure: bool = True,
        input_encoding: str = "signed",
        output_encoding: str = "signed",
        pad_bytes: bool = False,
        pad_words: bool = False,
        tlast: bool = False,
        tuser_bits: int = 0,
        hold: bool = False,
    ) -> None:
        if not isinstance(fixed, FixedFilter):
            raise InputError(
                f"a core is built from a quantized filter, not a {type(fixed).__name__}; "
                "call quantize first"
            )
        asked = with_channels(Hardware.of(locals()), fixed.channels)
        check_hardware(fixed.design, asked, fixed.lanes, fixed.reloadable)
        self._fixed = fixed
        if fixed.graph.flags and not hold:
            fixed = replace(fixed, graph=fixed.graph.without_flags())
        self._chooser = Chooser(fixed, asked)
        self._chain = chain_datapath(fixed, asked) if isinstance(fixed, FixedChain) else None
        self._datapath = self._chain or self._chooser.datapath()
        if self._datapath.schedule != "microcoded":
            check_registers(fixed)
        buffered = schedule is None if frame_buffer is None else frame_buffer
        if self._datapath.spacing < self._datapath.clocks_per_sample:
            if frame_buffer is False and not (backpressure or asked.sources):
                raise InputError(
                    "the channels do not divide evenly between the engines, so without tready "
                    "samples must wait their turn; leave out --no-frame-buffer"
                )
            buffered = True
        schedule = schedule if self._chain else self._datapath.schedule
        self._hardware = replace(asked, schedule=schedule, frame_buffer=buffered)
        streams = asked.streams

        def samples(format: SampleFormat, flags: tuple[str, ...], tid: bool) -> stream.Signature:
            beside = dict.fromkeys(flags, 1) | streams.sideband
            payload = payload_layout(format.layout, self._datapath.channel_bits * tid, beside)
            return stream.Signature(payload, always_ready=not backpressure)

        members = {
            "i": In(samples(self.input_format, streams.flags, not interleaved)),
            "o": Out(samples(self.output_format, (), True)),
            "overflow": Out(1),
        }
        if fixed.reloadable:
            members["coefficients"] = In(stream.Signature(write_layout(fixed)))
        super().__init__(members)
        self._dropping = Signal()
        if not _quiet.get():
            warn_of(self._own_warnings)

    @cached_property
    def _own_warnings(self) -> tuple[str, ...]:
        datapath = self._datapath
        fixes = self._chain.fixes() if self._chain else self._chooser.fixes(datapath)
        found = (fit_warning(datapath, fixes), clock_warning(datapath, self.clock))
        return tuple(filter(None, found))

    @property
    def warnings(self) -> tuple[str, ...]:
        """The text of each warning about the core, those of its filter first."""
        return (*self.fixed.warnings, *self._own_warnings)

    @property
    def hardware(self) -> Hardware:
        """Internal: the options that build it again, with nothing left to choose."""
        return self._hardware

    @property
    def datapath(self) -> Datapath:
        """Internal: what does the arithmetic."""
        return self._datapath

    @property
    def fixed(self) -> FixedFilter:
        """The filter that it computes."""
        return self._fixed

    @property
    def schedule(self) -> str:
        """The schedule that was given or chosen. A change of rate joins several by "+"."""
        return self._datapath.schedule

    @property
    def channels(self) -> int:
        return self._datapath.channels

    @property
    def interleaved(self) -> bool:
        return self._hardware.interleaved

    @property
    def sources(self) -> tuple[int, ...] | None:
        """The input that feeds each channel, or None if each has its own."""
        return tuple(self._hardware.sources or ()) or None

    @property
    def inputs(self) -> int:
        """Internal: the samples that enter for one of every channel."""
        return self._hardware.inputs

    @cached_property
    def traffic(self) -> Traffic:
        """Internal: which outputs answer which inputs."""
        return Traffic(self.fixed.design, self._hardware, self._datapath)

    @property
    def multipliers(self) -> str:
        return self._hardware.multipliers

    @property
    def clock(self) -> float | None:
        return self._hardware.clock

    @property
    def backpressure(self) -> bool:
        return self.streams.backpressure

    @property
    def streams(self) -> StreamOptions:
        """The options that shape its streams, by the names that it takes them by."""
        return self._hardware.streams

    @property
    def input_format(self) -> SampleFormat:
        """Internal: how a sample is written on `i`."""
        return self._format(self.fixed.input_bits, self.streams.input_encoding)

    @property
    def output_format(self) -> SampleFormat:
        """Internal: how a sample is written on `o`."""
        return self._format(self.fixed.output_bits, self.streams.output_encoding)

    def _format(self, bits: int, encoding: str) -> SampleFormat:
        streams, lanes = self.streams, self.fixed.lanes
        if streams.pad_words:
            return SampleFormat(bits, encoding, "words", lanes)
        return SampleFormat(bits, encoding, "bytes" if streams.pad_bytes else None, lanes)

    @property
    def latency(self) -> int:
        """Clocks from a sample's handshake until its result is valid."""
        routing = router.LATENCY if self.sources else 0
        return routing + self._datapath.latency + (fifo.LATENCY if self.backpressure else 1)

    @property
    def clocks_per_sample(self) -> int:
        """The initiation interval: with `sources` or several engines, averaged over a frame."""
        return -(-self._datapath.clocks_per_sample * self.channels // self.inputs)

    @property
    def frame_places(self) -> int:
        """Internal: how many samples can wait in the frame buffer, or 0 if there is none."""
        needed = not (self.backpressure or self.sources) and self.clocks_per_sample > 1
        return self.channels - 1 if needed and self._hardware.frame_buffer else 0

    @property
    def clear_clocks(self) -> int:
        """Clocks after reset for which no sample is accepted, while state is cleared."""
        return self._datapath.clear_clocks

    @property
    def multiplier_count(self) -> int:
        """DSP blocks on `fixed.target`."""
        return self._datapath.multiplier_count

    @property
    def overflowing(self) -> Value:
        """Internal: high for one clock at each of the events that raise `overflow`."""
        datapath = self._datapath
        clips = datapath.o.valid & datapath.o.payload.overflow
        return clips if self.backpressure else clips | self._dropping

    def headings(self) -> dict[str, Heading]:
        """Internal: the blocks of the exported HDL, in order."""
        own = {
            "sideband": sideband.HEADING,
            "fifo": fifo.HEADING,
            "control": self._datapath.control_heading,
        }
        first, *rest = self._datapath.headings().items()
        return (
            dict([first, ("frame", frame_buffer.HEADING), ("routing", router.HEADING), *rest]) | own
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.datapath = datapath = self._datapath
        # A source on another reset must not think that its sample was taken.
        running = ~ResetSignal(allow_reset_less=True)
        entering, (sample, *beside) = (
            payload_fields(self.i.payload),
            payload_fields(self.o.payload).values(),
        )
        entry = Cat(self.input_format.decoded(entering.pop("data")), *entering.values())
        writes = datapath.coefficients if self.fixed.reloadable else None
        # What is offered to the datapath, and whether that is taken.
        offered, taking = self.i.valid, Signal()
        accepting: Value = taking
        if buffer := self._buffer(len(entry)):
            m.submodules.frame = buffer
            m.d.comb += [
                buffer.i.payload.eq(entry),
                buffer.i.valid.eq(self.i.valid),
                buffer.o.ready.eq(taking),
            ]
            if writes is not None:
                wiring.connect(m, buffer.ordered_writes, writes)
                writes = buffer.writes
            entry, offered, accepting = buffer.o.payload, buffer.o.valid, buffer.i.ready & running
        m.d.comb += datapath.i.valid.eq(offered & taking)
        if self.interleaved:
            turn, _ = turn_counter(
                Block(m, "input"), "next_channel", self.channels, datapath.i.valid
            )
            bits = len(datapath.i.payload.data)
            entry = Cat(entry[:bits], turn, entry[bits:])
        m.d.comb += datapath.i.payload.eq(entry)
        result, carried = datapath.o.payload, entry[len(datapath.i.payload.as_value()) :]
        word = Cat(result.data, result.channel, self._add_sideband(m, carried))
        if self._chain:
            word = Cat(word, *(result[name] for name in self.streams.sideband))
        if self.backpressure:
            leaving, room = self._add_fifo(m, word)
            m.d.comb += [
                taking.eq(Block(m, "control").wire("input_ready", room & datapath.ready & running)),
                self.i.ready.eq(accepting),
            ]
        else:
            refused = ~(buffer.i.ready if buffer else datapath.ready)
            m.d.comb += [taking.eq(datapath.ready), self._dropping.eq(self.i.valid & refused)]
            leaving = self._add_output_register(m, word)
            if self._chain:
                m.d.comb += self._chain.room.eq(1)
        bits = len(result.data)
        m.d.comb += [
            sample.eq(self.output_format.encoded(leaving[:bits])),
            Cat(beside).eq(leaving[bits:]),
        ]
        if writes is not None:
            m.d.comb += [
                writes.payload.eq(self.coefficients.payload),
                writes.valid.eq(self.coefficients.valid),
                self.coefficients.ready.eq(writes.ready & running),
            ]
        return m

    def _buffer(self, bits: int) -> frame_buffer.Buffer | None:
        """What stands ahead of the datapath, for entries of so many bits."""
        write = write_layout(self.fixed) if self.fixed.reloadable else None
        if self.sources:
            last = bits - self.streams.tuser_bits - 1 if self.streams.tlast else None
            return router.Router(bits, self.sources, last, write)
        if not self.frame_places:
            return None
        # Where the channels divide unevenly between engines, one may keep the queue waiting.
        late = -(-self._datapath.latency // self.clocks_per_sample) * (not self.traffic.is_steady)
        return frame_buffer.FrameBuffer(bits, self.frame_places + late, write)

    def _add_sideband(self, m: Module, word: Value) -> Value:
        """The sideband of the result that leaves the datapath, if `word` is that which enters."""
        datapath = self._datapath
        if not len(word):
            return word
        ring = sideband.Sideband(len(word), datapath.latency, datapath.spacing)
        m.submodules.sideband = ring
        m.d.comb += [
            ring.i.payload.eq(word),
            ring.i.valid.eq(datapath.i.valid),
            ring.leaving.eq(datapath.o.valid),
        ]
        return ring.word

    def _add_fifo(self, m: Module, word: Value) -> tuple[Value, Value]:
        """Returns `word` as it reaches the output, and whether another sample has room."""
        datapath, result = self._datapath, self._datapath.o.payload
        chain = self._chain
        m.submodules.fifo = queue = fifo.OutputFifo(len(word) + 1, *datapath.fifo_size)
        overflowed = Block(m, "output").register("overflowed", note="on an earlier sample")
        with m.If(self.overflowing):
            m.d.sync += overflowed.eq(1)
        m.d.comb += [
            queue.claim.eq(chain.claim if chain else datapath.i.valid),
            queue.i.valid.eq(datapath.o.valid),
            queue.i.payload.eq(Cat(word, overflowed | result.overflow)),
            self.overflow.eq(queue.o.payload[-1]),
            self.o.valid.eq(queue.o.valid),
            queue.o.ready.eq(self.o.ready),
        ]
        if chain:  # its own `ready` takes the room into account
            m.d.comb += chain.room.eq(queue.room)
        return queue.o.payload[:-1], Const(1) if chain else queue.room

    def _add_output_register(self, m: Module, word: Value) -> Value:
        """Add both valid strobes, and return `word` as it reaches the output."""
        datapath, block = self._datapath, Block(m, "output")
        held = block.register("output_word", len(word), "holds until the next result")
        valid = block.register("output_valid")
        overflowed = block.register("overflowed", note="or a sample came too soon, and was dropped")
        m.d.sync += valid.eq(datapath.o.valid)
        with m.If(datapath.o.valid):
            m.d.sync += held.eq(word)
        with m.If(self.overflowing):
            m.d.sync += overflowed.eq(1)
        m.d.comb += [self.o.valid.eq(valid), self.overflow.eq(overflowed)]
        return held
