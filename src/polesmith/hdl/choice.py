"""Which datapath a core gets, and the refusal where the clock is too slow for the one asked."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

from ..design.specification import hertz
from ..errors import InputError
from ..fixed.filter import FixedFilter
from ..hardware import Hardware
from ..targets import TARGETS
from .aligner import Aligned
from .datapath import Datapath
from .fit import fits
from .fmax import clock_warning
from .microcoded.datapath import MicrocodedDatapath
from .microcoded.engines import LEAST_SPACING, MAX_ENGINES, Engines, frame_clocks
from .pipelined import PipelinedDatapath
from .scheduling.operations import REGISTER_NS, Dataflow
from .scheduling.pipeline import Pipeline, clocks_available

# In LUTs: about as many as an FPGA has for each of its DSP blocks.
_A_DSP_BLOCK = 600


@dataclass(frozen=True)
class Chooser:
    """Builds the datapath for one set of a core's options."""

    fixed: FixedFilter
    hardware: Hardware
    most_engines: int = MAX_ENGINES
    _pipelines: dict[str, Pipeline] = field(default_factory=dict, init=False)
    _lowered: dict[tuple[bool, bool], Dataflow] = field(default_factory=dict, init=False)

    @property
    def channels(self) -> int:
        return self.hardware.channels

    @property
    def interleaved(self) -> bool:
        return self.hardware.interleaved and self.channels > 1

    @property
    def clock(self) -> float | None:
        return self.hardware.clock

    @property
    def dsp(self) -> bool:
        return self.hardware.multipliers == "dsp"

    def datapath(self) -> Datapath:
        """That of the schedule which was named, or else the one that is chosen."""
        schedule = self.hardware.schedule
        if self.fixed.lanes > 1:  # it has no other, and its clock has been checked
            return self._built("parallel")
        if schedule is None:
            return self._chosen()
        if schedule == "folded" and self._pipeline("folded").possible_schedule is None:
            raise self._cannot_fold()
        datapath = self._built(schedule)
        if self.clock is not None and not self._keeps_up(datapath):
            period, fs = datapath.clocks_per_sample, self.fixed.fs
            if schedule == "microcoded" and self.channels > 1:
                count = min(self.channels, self.most_engines, period // LEAST_SPACING)
                period = -(-frame_clocks(period, self.channels, count) // self.channels)
                schedule = f"{count}-engine {schedule}"
            raise InputError(
                f"a clock of {hertz(self.clock)} is too slow for the {schedule} schedule: "
                f"{self.channels} × {hertz(fs)} at {period} clocks a sample needs "
                f"{hertz(fs * self.channels * period)}; raise the clock, use the parallel "
                "schedule, or leave out the schedule to get the cheapest that keeps up"
            )
        return datapath

    def fixes(self, datapath: Datapath) -> Iterator[str]:
        """Changes that make the core fit. Those of the hardware alone are tried out first."""
        if self.fixed.lanes > 1:
            yield "give fewer --lanes, a lower order or shorter words"
            return
        named = self.hardware.schedule is not None
        if named and self.clock is not None and fits(self._chosen()):
            yield "leave out --schedule"
            return
        if clock := self._clock_that_fits(datapath):
            # The same whether it was named or not, since a saved design names its own.
            yield f"give a --clock of {hertz(clock)} or more, at which the automatic schedule fits"
        else:
            yield f"give {'fewer channels, ' * (self.channels > 1)}a lower order or shorter words"
        other = "lut" if self.dsp else "dsp"
        hardware = replace(self.hardware, multipliers=other)
        if fits(Chooser(self.fixed, hardware)._built(datapath.schedule)):
            yield f"give --multipliers {other}"

    def _clock_that_fits(self, datapath: Datapath) -> float | None:
        """A slow clock at which the automatic schedule fits, and that the core can reach."""
        blocks = TARGETS[self.fixed.target].largest[0].dsp
        periods = {self._built(each).clocks_per_sample for each in ("serial", "microcoded")}
        for period in sorted({*periods, math.ceil(datapath.multiplier_count / blocks)} - {0, 1}):
            needed = period * self.channels * self.fixed.fs
            # Rounded up to three digits, so that the advice holds as it is printed.
            step = 10 ** (math.floor(math.log10(needed)) - 2)
            clock = math.ceil(needed / step) * step
            chosen = Chooser(self.fixed, replace(self.hardware, clock=clock))._chosen()
            if fits(chosen) and not clock_warning(chosen, clock):
                return float(clock)
        return None

    def _chosen(self) -> Datapath:
        """The cheapest that keeps up, or with no clock parallel. One that fits comes first."""
        if self.clock is None:
            return self._built("parallel")
        quick = self.fixed.optimize == "latency"  # sharing a multiplier always costs latency
        usual = self._built("parallel") if quick else self._cheapest()
        if fits(usual):
            return usual
        fitting = filter(fits, self._all_that_keep_up())
        return min(fitting, key=(lambda each: each.latency) if quick else _cost, default=usual)

    def _pipeline(self, kind: str) -> Pipeline:
        if kind not in self._pipelines:
            self._pipelines[kind] = Pipeline(
                self.fixed,
                kind,
                self.channels,
                self.dsp,
                self.clock,
                self._lowered,
                self.interleaved,
            )
        return self._pipelines[kind]

    def _built(self, schedule: str) -> Datapath:
        # Without tready, no source can be told to wait while the channels are cleared.
        at_once = not self.hardware.streams.backpressure
        if schedule == "microcoded":
            return self._microcoded(at_once)
        datapath = PipelinedDatapath(self._pipeline(schedule), clears_at_once=at_once)
        must_align = schedule == "folded" or (schedule == "serial" and at_once)
        return Aligned(datapath) if must_align else datapath

    def _microcoded(self, at_once: bool) -> Datapath:
        """The fewest engines that keep up, or one if no number does."""
        options = {"dsp": self.dsp, "clears_at_once": at_once, "interleaved": self.interleaved}
        one = MicrocodedDatapath(self.fixed, self.channels, **options)
        if self.clock is None or self._keeps_up(one):
            return one
        period, available = one.clocks_per_sample, self._clocks_available() * self.channels
        for count in range(2, min(self.channels, self.most_engines, period // LEAST_SPACING) + 1):
            if frame_clocks(period, self.channels, count) <= available:
                return Engines(self.fixed, self.channels, count, **options)
        return one

    def _clocks_available(self) -> int:
        assert self.clock is not None
        return clocks_available(self.clock, self.fixed.fs, self.channels)

    def _keeps_up(self, datapath: Datapath) -> bool:
        return datapath.clocks_per_sample <= self._clocks_available()

    def _cheapest(self) -> Datapath:
        """The fewest DSP blocks, unless a few more engines would save far more than they cost."""
        found = [min(self._candidates(), key=_cost)]
        # Each engine takes over a clock a product.
        clocks = self._clocks_available() * min(self.channels, self.most_engines)
        if self.channels > 1 and clocks > len(self._pipeline("serial").dataflow.products):
            found += [e for e in [self._built("microcoded")] if isinstance(e, Engines)]
        return min(found, key=lambda each: each.multiplier_count * _A_DSP_BLOCK + each.rough_luts)

    def _candidates(self) -> list[Datapath]:
        """The datapaths that keep up, less those that could not be the cheapest."""
        parallel, serial = self._built("parallel"), self._built("serial")
        # Taking turns saves nothing with one product, nor against constants built from adders.
        products = len(self._pipeline("serial").dataflow.products)
        saves = products > 1 and (self.dsp or any(self.fixed.graph.reloadable()))
        if saves and self._keeps_up(serial):
            found = [serial]
        elif saves and self._may_fold() and self._folds_within_the_clock():
            found = [parallel, self._built("folded")]
        else:
            found = [parallel]
        # The engine takes over a clock a product, so a slow clock rules it out uncompiled.
        if self._clocks_available() > products:
            engine = self._built("microcoded")
            found += [engine] if self._keeps_up(engine) and not isinstance(engine, Engines) else []
        return found

    def _all_that_keep_up(self) -> Iterator[Datapath]:
        schedules = ["parallel", "serial", "microcoded"]
        if self._pipeline("folded").possible_schedule is not None:
            schedules.append("folded")
        return filter(self._keeps_up, map(self._built, schedules))

    def _may_fold(self) -> bool:
        # With a few clocks to each sample, channels tend to come in bursts from a source that
        # ignores tready. Only a core without tready, or with sources, has a buffer for those.
        hardware = self.hardware
        return self.channels == 1 or bool(hardware.sources) or not hardware.streams.backpressure

    def _folds_within_the_clock(self) -> bool:
        """Whether folding is possible, and is not what would keep the core from its clock."""
        folded = self._pipeline("folded")
        if folded.possible_schedule is None:
            return False
        assert folded.clock_ns is not None
        unshared_ns = self._pipeline("parallel").schedule.period_ns
        return folded.schedule.period_ns <= max(folded.clock_ns - REGISTER_NS, unshared_ns)

    def _cannot_fold(self) -> InputError:
        assert self.clock is not None
        return InputError(
            f"a clock of {hertz(self.clock)} is too slow for the folded schedule: it leaves "
            f"{self._clocks_available()} for each sample, in which this filter's loops cannot "
            "share a multiplier; raise the clock, or use the parallel schedule"
        )


def _cost(datapath: Datapath) -> tuple[int, float]:
    return datapath.multiplier_count, datapath.rough_luts
