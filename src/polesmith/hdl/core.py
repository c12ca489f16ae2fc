"""The filter as an Amaranth component."""

from amaranth.hdl import Cat, Module, ResetSignal, Value
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from ..choices import MULTIPLIERS, SCHEDULES
from ..design.design import Design
from ..design.specification import hertz
from ..errors import InputError, one_of, positive_number, whole_number
from ..fixed.filter import FixedFilter
from ..fixed.lanes.limits import check_size
from ..fixed.options import MAX_LANES
from ..stream_options import StreamOptions
from . import fifo, sideband
from .blocks import Block, Heading
from .choice import Chooser
from .coefficient_bank import write_layout
from .datapath import Datapath
from .fmax import check_clock
from .streams import SampleFormat, payload_fields, payload_layout

MAX_CHANNELS = 256


class Core(wiring.Component):
    """A fixed-point filter between two streams, equal to `fixed.run` bit for bit.

    It takes a sample every `clocks_per_sample` clocks, and each is valid at the output `latency`
    clocks after its handshake unless the output is held up. Any gaps and back-pressure are
    allowed. The `sync` domain's reset clears all state and drops the samples in flight, and
    nothing is accepted while it is high.

    If `fixed` has lanes, each transfer is an array of so many samples, the earliest first, and all
    that is said of a sample holds for a transfer. Such a core is parallel, and has one channel.

    Parameters
    ----------
    schedule : {"parallel", "folded", "serial", "microcoded"}
        A multiplier for every product; the fewest that keep up with `clock`; one for all; or one
        multiply-accumulator with everything in RAM. The default is parallel, or with `clock` the
        cheapest that keeps up.
    channels : int
        1 to 256. Above 1, both payloads are structs with the fields ``data`` and ``channel``.
    multipliers : {"dsp", "lut"}
    clock : float
        The clock rate in Hz. A schedule that cannot keep up with fs at that rate is refused.
        A clock well above the core's estimated Fmax gets a `PolesmithWarning`.
    backpressure : bool
        With False, both streams are always ready and there is no FIFO. A sample that comes less
        than `clocks_per_sample` after the last one is dropped, and raises `overflow`.
    input_encoding, output_encoding : {"signed", "offset-binary"}
        An offset-binary payload is unsigned, with the sample 0 at half its range.
    pad_bytes : bool
        Widen the samples on both streams to whole bytes.
    tlast : bool
    tuser_bits : int
        Add the fields ``last`` and ``user`` (up to 64 bits), which leave with their sample.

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

    # Many cores are made only to be asked their latency or size.
    _MustUse__silence = True

    def __init__(
        self,
        fixed: FixedFilter,
        *,
        schedule: str | None = None,
        channels: int = 1,
        multipliers: str = "dsp",
        clock: float | None = None,
        backpressure: bool = StreamOptions.backpressure,
        input_encoding: str = StreamOptions.input_encoding,
        output_encoding: str = StreamOptions.output_encoding,
        pad_bytes: bool = StreamOptions.pad_bytes,
        tlast: bool = StreamOptions.tlast,
        tuser_bits: int = StreamOptions.tuser_bits,
    ) -> None:
        if not isinstance(fixed, FixedFilter):
            raise InputError(
                f"a core is built from a quantized filter, not a {type(fixed).__name__}; "
                "call quantize first"
            )
        check_hardware(
            fixed.design, schedule, channels, multipliers, clock, fixed.lanes, fixed.reloadable
        )
        self._clock = None if clock is None else float(clock)
        self._multipliers = multipliers
        self._streams = streams = StreamOptions(
            backpressure, input_encoding, output_encoding, pad_bytes, tlast, tuser_bits
        )
        chooser = Chooser(
            fixed, int(channels), multipliers == "dsp", self._clock, streams.backpressure
        )
        self._datapath = chooser.datapath(schedule)
        check_clock(self._datapath, self._clock)

        def samples(format: SampleFormat) -> stream.Signature:
            payload = payload_layout(format.layout, self._datapath.channel_bits, streams.sideband)
            return stream.Signature(payload, always_ready=not backpressure)

        members = {
            "i": In(samples(self.input_format)),
            "o": Out(samples(self.output_format)),
            "overflow": Out(1),
        }
        if fixed.reloadable:
            members["coefficients"] = In(stream.Signature(write_layout(fixed.graph)))
        super().__init__(members)

    @property
    def datapath(self) -> Datapath:
        """Internal: what does the arithmetic."""
        return self._datapath

    @property
    def fixed(self) -> FixedFilter:
        """The filter that it computes."""
        return self._datapath.fixed

    @property
    def schedule(self) -> str:
        """The schedule that was given or chosen."""
        return self._datapath.schedule

    @property
    def channels(self) -> int:
        return self._datapath.channels

    @property
    def multipliers(self) -> str:
        return self._multipliers

    @property
    def clock(self) -> float | None:
        return self._clock

    @property
    def backpressure(self) -> bool:
        return self._streams.backpressure

    @property
    def streams(self) -> StreamOptions:
        """The options that shape its streams, by the names that it takes them by."""
        return self._streams

    @property
    def input_format(self) -> SampleFormat:
        """Internal: how a sample is written on `i`."""
        fixed, streams = self.fixed, self._streams
        return SampleFormat(
            fixed.input_bits, streams.input_encoding, streams.pad_bytes, fixed.lanes
        )

    @property
    def output_format(self) -> SampleFormat:
        """Internal: how a sample is written on `o`."""
        fixed, streams = self.fixed, self._streams
        return SampleFormat(
            fixed.output_bits, streams.output_encoding, streams.pad_bytes, fixed.lanes
        )

    @property
    def latency(self) -> int:
        """Clocks from a sample's handshake until its result is valid."""
        return self._datapath.latency + (fifo.LATENCY if self.backpressure else 1)

    @property
    def clocks_per_sample(self) -> int:
        """The initiation interval."""
        return self._datapath.clocks_per_sample

    @property
    def clear_clocks(self) -> int:
        """Clocks after reset for which no sample is accepted, while state is cleared."""
        return self._datapath.clear_clocks

    @property
    def multiplier_count(self) -> int:
        """DSP blocks on `fixed.target`."""
        return self._datapath.multiplier_count

    @property
    def fifo_address_bits(self) -> int:
        """Internal: the size of the output FIFO."""
        return fifo.address_bits(self._datapath.latency, self.clocks_per_sample)

    @property
    def overflowing(self) -> Value:
        """Internal: high for one clock at each of the events that raise `overflow`."""
        datapath = self._datapath
        clips = datapath.o.valid & datapath.o.payload.overflow
        return clips if self.backpressure else clips | self.i.valid & ~datapath.ready

    def headings(self) -> dict[str, Heading]:
        """Internal: the blocks of the exported HDL, in order."""
        own = {
            "sideband": sideband.HEADING,
            "fifo": fifo.HEADING,
            "control": self._datapath.control_heading,
        }
        return self._datapath.headings() | own

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.datapath = datapath = self._datapath
        # A source on another reset must not think that its sample was taken.
        running = ~ResetSignal(allow_reset_less=True)
        entering, (sample, *beside) = (
            payload_fields(self.i.payload),
            payload_fields(self.o.payload).values(),
        )
        m.d.comb += [
            datapath.i.payload.data.eq(self.input_format.decoded(entering["data"])),
            datapath.i.payload.channel.eq(entering.get("channel", 0)),
        ]
        result = datapath.o.payload
        word = Cat(result.data, result.channel, self._add_sideband(m, entering))
        if self.backpressure:
            leaving = self._add_fifo(m, word, running)
        else:
            leaving = self._add_output_register(m, word)
        bits = len(result.data)
        m.d.comb += [
            sample.eq(self.output_format.encoded(leaving[:bits])),
            Cat(beside).eq(leaving[bits:]),
        ]
        if self.fixed.reloadable:
            m.d.comb += [
                datapath.coefficients.payload.eq(self.coefficients.payload),
                datapath.coefficients.valid.eq(self.coefficients.valid),
                self.coefficients.ready.eq(datapath.coefficients.ready & running),
            ]
        return m

    def _add_sideband(self, m: Module, entering: dict[str, Value]) -> Value:
        """The sideband of the result that leaves the datapath."""
        word, datapath = Cat(entering[name] for name in self._streams.sideband), self._datapath
        if not len(word):
            return word
        ring = sideband.Sideband(len(word), datapath.latency, datapath.clocks_per_sample)
        m.submodules.sideband = ring
        m.d.comb += [
            ring.i.payload.eq(word),
            ring.i.valid.eq(datapath.i.valid),
            ring.leaving.eq(datapath.o.valid),
        ]
        return ring.word

    def _add_fifo(self, m: Module, word: Value, running: Value) -> Value:
        """Add both handshakes, and return `word` as it reaches the output."""
        datapath, result = self._datapath, self._datapath.o.payload
        m.submodules.fifo = queue = fifo.OutputFifo(len(word) + 1, self.fifo_address_bits)
        ready = Block(m, "control").wire("input_ready", queue.room & datapath.ready & running)
        overflowed = Block(m, "output").register("overflowed", note="on an earlier sample")
        with m.If(self.overflowing):
            m.d.sync += overflowed.eq(1)
        m.d.comb += [
            self.i.ready.eq(ready),
            datapath.i.valid.eq(self.i.valid & ready),
            queue.claim.eq(datapath.i.valid),
            queue.i.valid.eq(datapath.o.valid),
            queue.i.payload.eq(Cat(word, overflowed | result.overflow)),
            self.overflow.eq(queue.o.payload[-1]),
            self.o.valid.eq(queue.o.valid),
            queue.o.ready.eq(self.o.ready),
        ]
        return queue.o.payload[:-1]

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
        m.d.comb += [
            datapath.i.valid.eq(self.i.valid & datapath.ready),
            self.o.valid.eq(valid),
            self.overflow.eq(overflowed),
        ]
        return held


def check_hardware(
    design: Design,
    schedule: str | None = None,
    channels: int = 1,
    multipliers: str = "dsp",
    clock: float | None = None,
    lanes: int = 1,
    reloadable: bool = False,
) -> None:
    """Refuse what no core could do. Needs no quantized filter, so it can be asked first."""
    if schedule is not None:
        one_of("schedule", schedule, SCHEDULES)
    one_of("multipliers", multipliers, MULTIPLIERS)
    whole_number("channels", channels, 1, MAX_CHANNELS)
    if whole_number("lanes", lanes, 1, MAX_LANES) > 1:
        _check_beside_lanes(schedule, channels)
    if schedule == "folded" and clock is None:
        raise InputError(
            "the folded schedule takes the fewest multipliers that keep up, so it needs the "
            "clock rate; give --clock, as in --clock 90MHz"
        )
    if clock is not None and positive_number("clock", clock) < design.fs * channels / lanes:
        raise _too_slow(clock, design, channels, lanes, reloadable)


def _check_beside_lanes(schedule: str | None, channels: int) -> None:
    if schedule not in (None, "parallel"):
        raise InputError(
            f"the {schedule} schedule shares multipliers, which a core with lanes cannot; "
            "leave out --schedule, or --lanes"
        )
    if channels > 1:
        raise InputError(
            "a core with lanes has one channel; leave out --channels, and use a core for each"
        )


def _too_slow(
    clock: float, design: Design, channels: int, lanes: int, reloadable: bool
) -> InputError:
    fs, needed = design.fs, hertz(design.fs * channels / lanes)
    if lanes > 1:
        problem = f"{hertz(fs)} on {lanes} lanes needs {needed}"
    elif channels > 1:
        problem = f"{channels} × {hertz(fs)} needs {needed} even at one sample a clock"
    else:
        problem = f"fs is {needed}, and a core without lanes takes one sample a clock"
    fix = "raise the clock, or lower fs" + (" or the channels" if channels > 1 else "")
    enough = next((n for n in range(2, MAX_LANES + 1) if clock >= fs / n), None)
    if clock < fs and enough is None:
        fix += f", since even {MAX_LANES} lanes would need {hertz(fs / MAX_LANES)}"
    elif clock < fs and enough:
        fix = f"{_lanes_advice(design, enough, channels, reloadable)}; or else {fix}"
    return InputError(f"a clock of {hertz(clock)} is too slow: {problem}; {fix}")


def _lanes_advice(design: Design, lanes: int, channels: int, reloadable: bool) -> str:
    """The flag, and whatever else must change for it not to be refused in its turn."""
    advice = f"give --lanes {lanes} to take {lanes} samples a clock"
    if reloadable:
        advice += ", with fixed coefficients"
    if channels > 1:
        advice += ", on a core for each channel"
    try:
        check_size(design, lanes)
    except InputError:
        advice += ", and split the filter into several cores, since it is too long for that many"
    return advice
