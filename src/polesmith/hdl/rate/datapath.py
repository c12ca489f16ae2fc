"""The datapaths of a chain in a row.

Towards a lower rate nothing ever waits for room, so the core's FIFO keeps some in reserve for what
is on its way. Towards a higher rate one sample makes many, so each gear is a FIFO of its own.
"""

from collections.abc import Iterator, Sequence
from functools import cached_property

from amaranth.hdl import Cat, Const, Fragment, Module, Signal, Value
from amaranth.lib import wiring

from ...design.rate.describe import stage_rows
from ...fixed.rate.chain import FixedChain, Part
from ...hardware import Hardware
from .. import fifo, frame_buffer, sideband
from ..blocks import Block, Heading, in_part, within_part
from ..control import turn_counter
from ..datapath import Datapath
from ..scheduling.pipeline import clocks_available
from .choice import Piece, pieces
from .gears import Flow, Scatterer, gathered, gathering_latency, pace


def chain_datapath(fixed: FixedChain, hardware: Hardware) -> "ChainDatapath":
    kind = Interpolating if fixed.design.interpolates else Decimating
    return kind(fixed, hardware, pieces(fixed, hardware))


class ChainDatapath(Datapath):
    """As `Datapath`, but for the number of results. It carries tlast and tuser itself.

    `latency` counts from the last sample that a result depends on.

    Attributes
    ----------
    room, claim : Signal
        Those of the core's FIFO.
    """

    fixed: FixedChain
    control_heading = Heading("Control")
    _GEAR: str

    def __init__(self, fixed: FixedChain, hardware: Hardware, chosen: Sequence[Piece]) -> None:
        super().__init__(fixed, hardware.channels, hardware.streams.sideband)
        self.hardware, self.pieces = hardware, tuple(chosen)
        self.room, self.claim = Signal(), Signal()

    @property
    def parts(self) -> list[Datapath]:
        return [piece.datapath for piece in self.pieces]

    @property
    def schedule(self) -> str:
        return "+".join(dict.fromkeys(part.schedule for part in self.parts))

    @cached_property
    def gap(self) -> int:
        """The fewest clocks between two samples at the higher rate."""
        return max(-(-piece.datapath.clocks_per_sample // piece.period) for piece in self.pieces)

    @property
    def clear_clocks(self) -> int:
        return 0

    @property
    def multiplier_count(self) -> int:
        return sum(part.multiplier_count for part in self.parts)

    @property
    def rough_luts(self) -> float:
        return sum(part.rough_luts for part in self.parts)

    def fixes(self) -> Iterator[str]:
        """What may make it fit."""
        yield "give a faster --clock to share the multipliers"
        yield f"give {'fewer channels, ' * (self.channels > 1)}a wider mask or shorter words"

    def facts(self) -> list[tuple[str, str]]:
        rows, found = stage_rows(self.fixed.design), []
        for number, (rates, kind) in enumerate(rows, 1):
            where = (
                f"{part.schedule} in part{place}"
                for place, part in enumerate(self.parts, 1)
                if isinstance(part.fixed, Part) and number in part.fixed.stage_numbers.values()
            )
            found.append(
                (f"Stage {number}", "; ".join([rates, kind, *filter(None, [", ".join(where)])]))
            )
        return found

    def headings(self) -> dict[str, Heading]:
        found, gear = {"input": Heading("Input")}, Heading("Change of rate", [self._GEAR])
        for place, part in enumerate(self.parts, 1):
            own = {"gear": gear, "frame": frame_buffer.HEADING} | part.headings()
            own |= {"sideband": sideband.HEADING, "control": part.control_heading}
            for key, (title, lines) in own.items():
                plain = in_part(f"part{place}", key) == key
                found[in_part(f"part{place}", key)] = Heading(
                    title if plain else f"Part {place}: {title.lower()}", lines
                )
        return found | {"gear": gear, "output": Heading("Output")}

    def _entering(self) -> Flow:
        fields = {name: self.i.payload[name] for name in self.hardware.streams.sideband}
        last, user = (fields.get(name, Cat()) for name in ("last", "user"))
        return Flow(self.i.valid, self.i.payload.data, self.i.payload.channel, last, user, Cat())

    def _through(self, m: Module, place: int, flow: Flow, platform: object) -> Flow:
        """Add a part. Elaborating it here and now puts its blocks within that part."""
        part, beside = self.parts[place], Cat(flow.last, flow.user, flow.overflow)
        m.submodules[f"part{place + 1}"] = Fragment.get(part, platform)
        entering, leaving = flow.channel, part.o.payload.channel
        if self.pieces[place].takes_turns:
            block = Block(m, "input")
            entering, _ = turn_counter(
                block, "turn", part.channels, flow.valid, "branch and channel"
            )
            leaving, _ = turn_counter(
                block, "leaving", self.channels, part.o.valid, "whose result is next"
            )
        m.d.comb += [part.i.valid.eq(flow.valid), part.i.payload.eq(Cat(flow.data, entering))]
        if part.fixed.reloadable:
            wiring.connect(m, wiring.flipped(self.coefficients), part.coefficients)
        if len(beside):
            ring = sideband.Sideband(len(beside), part.latency, part.clocks_per_sample)
            m.submodules[f"sideband{place + 1}"] = Fragment.get(ring, platform)
            m.d.comb += [
                ring.i.payload.eq(beside),
                ring.i.valid.eq(flow.valid),
                ring.leaving.eq(part.o.valid),
            ]
            beside = ring.word
        result = part.o.payload
        flow = flow._replace(data=result.data)
        flow = flow.holding(part.o.valid, Cat(result.data, leaving, beside))
        if any(node.overflow for node in part.fixed.graph.nodes):
            flow = flow._replace(overflow=flow.overflow | result.overflow)
        return flow

    def _leave(self, m: Module, flow: Flow) -> None:
        overflow = flow.overflow if len(flow.overflow) else Const(0)
        word = Cat(flow.data, flow.channel, overflow, flow.last, flow.user)
        m.d.comb += [self.o.valid.eq(flow.valid), self.o.payload.eq(word)]


class Decimating(ChainDatapath):
    """Each channel counts its own samples. All may reach a slow part at once, and then queue."""

    _GEAR = "Samples are counted, and the last of each group go on."

    @property
    def clocks_per_sample(self) -> int:
        return self.gap

    @property
    def latency(self) -> int:
        gears = sum(len(piece.gatherings) for piece in self.pieces) * gathering_latency(
            self.channels
        )
        return gears + sum(part.latency for part in self.parts)

    @cached_property
    def queues(self) -> list[int]:
        """The places ahead of each part. Behind another queue, a burst can be one sample longer."""
        found, spacing = list[int](), self.gap
        for part in self.parts:
            waits = self.channels > 1 and part.clocks_per_sample > spacing
            found.append(waits * (self.channels - (not any(found))))
            spacing = max(spacing, part.clocks_per_sample)
        return found

    @property
    def longest_wait(self) -> int:
        return sum(
            n * part.clocks_per_sample for n, part in zip(self.queues, self.parts, strict=True)
        )

    @property
    def fifo_size(self) -> fifo.Size:
        def most_results(clocks: int) -> int:
            factor, taken = self.fixed.design.factor, -(-clocks // self.gap)
            return min((taken + self.channels * (factor - 1)) // factor, taken)

        on_their_way = most_results(self.latency + self.longest_wait + 1)
        # Those that have arrived keep their places for a few clocks, even if nothing stalls.
        arrived = fifo.LATENCY + 1 if self.longest_wait else most_results(fifo.LATENCY + 1)
        return fifo.Size((on_their_way + arrived).bit_length(), on_their_way - 1)

    def elaborate(self, platform: object) -> Module:
        m, flow = Module(), self._entering()
        control = Block(m, "control")
        due = pace(control, "input", self.gap, flow.valid)
        if self.channels < 1 << len(flow.channel) and not self.hardware.interleaved:
            # The queues have no place for one more channel.
            known = control.wire("channel_exists", flow.channel < self.channels, "else dropped")
            flow = flow._replace(valid=flow.valid & known)
        for place, part in enumerate(self.parts):
            with within_part(f"part{place + 1}"):
                block = Block(m, "gear")
                for gear in self.pieces[place].gatherings:
                    flow = gathered(block, flow, *gear)
                if places := self.queues[place]:
                    queue = frame_buffer.FrameBuffer(len(flow.word), places, None)
                    m.submodules[f"queue{place + 1}"] = Fragment.get(queue, platform)
                    m.d.comb += [
                        queue.i.valid.eq(flow.valid),
                        queue.i.payload.eq(flow.word),
                        queue.o.ready.eq(part.ready),
                    ]
                    flow = flow.holding(queue.o.valid & part.ready, queue.o.payload)
                flow = self._through(m, place, flow, platform)
        self._leave(m, flow)
        m.d.comb += [self.ready.eq(due & self.room), self.claim.eq(flow.valid)]
        return m


class Interpolating(ChainDatapath):
    """A sample's results leave together, or with `interleaved` in turn with other channels'."""

    _GEAR = "Each result waits here, and leaves as several evenly spaced samples."

    @cached_property
    def gap(self) -> int:
        """With no tready to set the pace, the outputs are as far apart as the clock allows."""
        hardware = self.hardware
        if hardware.clock is None or hardware.streams.backpressure:
            return super().gap
        return clocks_available(hardware.clock, self.fixed.output_fs, self.channels)

    @property
    def group(self) -> int:
        return self.channels if self.hardware.interleaved else 1

    @property
    def clocks_per_sample(self) -> int:
        return self.gap * self.fixed.design.factor

    @cached_property
    def gears(self) -> list[tuple[int, int, int]]:
        """Ahead of each part, and then of the output: lanes, spread, and clocks between samples."""
        lanes = [1, *(part.fixed.graph.output_lanes for part in self.parts)]
        after = [*((piece.spread, self.gap * piece.period) for piece in self.pieces), (1, self.gap)]
        return [(each, *rest) for each, rest in zip(lanes, after, strict=True)]

    @property
    def latency(self) -> int:
        # Each gear but the first waits for the rest of the group that the one before it sends.
        gaps = [gap for lanes, spread, gap in self.gears if lanes * spread > 1]
        gears = Scatterer.LATENCY * len(gaps) + (self.group - 1) * sum(gaps[:-1])
        return gears + sum(part.latency for part in self.parts)

    @property
    def fifo_size(self) -> fifo.Size:
        at_once = self.gears[-1][0] > 1
        return fifo.Size(fifo.address_bits(1 if at_once else self.lead(len(self.parts)), self.gap))

    def lead(self, place: int) -> int:
        """Clocks from the claim that the gear before makes, until a sample is ahead of `place`."""
        geared = (
            k for k, (lanes, spread, _) in enumerate(self.gears[:place]) if lanes * spread > 1
        )
        return 1 + sum(part.latency for part in self.parts[max(geared, default=0) : place])

    def elaborate(self, platform: object) -> Module:
        m, flow, count = Module(), self._entering(), len(self.parts)
        names = [*(f"part{place + 1}" for place in range(count)), ""]
        gears: dict[int, Scatterer] = {}
        for place, (lanes, spread, gap) in enumerate(self.gears):
            if lanes * spread > 1:
                lead, repeats = self.lead(place), place < count and self.pieces[place].takes_turns
                with within_part(names[place]):
                    gears[place] = Scatterer(
                        Block(m, "gear"),
                        lanes=lanes,
                        spread=spread,
                        group=self.group,
                        gap=gap,
                        lead=lead,
                        repeats=repeats,
                    )
        rooms = iter([*(gear.room for gear in gears.values()), self.room])
        control, claim = Block(m, "control"), flow.valid
        m.d.comb += self.ready.eq(
            next(rooms) & pace(control, "input", self.clocks_per_sample, claim)
        )
        for place, name in enumerate(names):
            with within_part(name):
                if place in gears:
                    flow, claim = gears[place].add(flow, claim, next(rooms))
                if place < count:
                    flow = self._through(m, place, flow, platform)
        m.d.comb += self.claim.eq(claim)
        self._leave(m, flow._replace(overflow=self._at_the_end(control, flow)))
        return m

    def _at_the_end(self, block: Block, flow: Flow) -> Value:
        """Any overflow, on the group's last output: which lane it began in depends on the parts."""
        if not len(flow.overflow):
            return flow.overflow
        length = self.fixed.design.factor * self.group
        _, ends = turn_counter(
            block, "output_count", length, flow.valid, "outputs of this input so far"
        )
        pending = block.register("overflow_pending", note="on one of those")
        with block.m.If(flow.valid):
            block.m.d.sync += pending.eq((pending | flow.overflow) & ~ends)
        return (pending | flow.overflow) & ends
