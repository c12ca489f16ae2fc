"""Which datapath a core gets, and the refusal where the clock is too slow for the one asked."""

from dataclasses import dataclass, field

from ..design.specification import hertz
from ..errors import InputError
from ..fixed.filter import FixedFilter
from .aligner import Aligned
from .datapath import Datapath
from .microcoded.datapath import MicrocodedDatapath
from .pipelined import PipelinedDatapath
from .scheduling.operations import REGISTER_NS, Dataflow
from .scheduling.pipeline import Pipeline, clocks_available


@dataclass(frozen=True)
class Chooser:
    """Builds the datapath for one set of a core's options."""

    fixed: FixedFilter
    channels: int
    dsp: bool
    clock: float | None
    backpressure: bool
    _pipelines: dict[str, Pipeline] = field(default_factory=dict, init=False)
    _lowered: dict[tuple[bool, bool], Dataflow] = field(default_factory=dict, init=False)

    def datapath(self, schedule: str | None) -> Datapath:
        """That of `schedule`. With None, the cheapest that keeps up, or with no clock parallel."""
        if self.fixed.lanes > 1:  # it has no other, and its clock has been checked
            return self._built("parallel")
        if schedule is None:
            # Sharing a multiplier always costs latency.
            if self.clock is None or self.fixed.optimize == "latency":
                return self._built("parallel")
            return min(
                self._candidates(), key=lambda each: (each.multiplier_count, each.rough_luts)
            )
        if schedule == "folded" and self._pipeline("folded").possible_schedule is None:
            raise self._cannot_fold()
        datapath = self._built(schedule)
        if self.clock is not None and not self._keeps_up(datapath):
            period, fs = datapath.clocks_per_sample, self.fixed.fs
            raise InputError(
                f"a clock of {hertz(self.clock)} is too slow for the {schedule} schedule: "
                f"{self.channels} × {hertz(fs)} at {period} clocks a sample needs "
                f"{hertz(fs * self.channels * period)}; raise the clock, use the parallel "
                "schedule, or leave out the schedule to get the cheapest that keeps up"
            )
        return datapath

    def _pipeline(self, kind: str) -> Pipeline:
        if kind not in self._pipelines:
            self._pipelines[kind] = Pipeline(
                self.fixed, kind, self.channels, self.dsp, self.clock, self._lowered
            )
        return self._pipelines[kind]

    def _built(self, schedule: str) -> Datapath:
        # Without tready, no source can be told to wait while the channels are cleared.
        at_once = not self.backpressure
        if schedule == "microcoded":
            return MicrocodedDatapath(
                self.fixed, self.channels, dsp=self.dsp, clears_at_once=at_once
            )
        datapath = PipelinedDatapath(self._pipeline(schedule), clears_at_once=at_once)
        must_align = schedule == "folded" or (schedule == "serial" and not self.backpressure)
        return Aligned(datapath) if must_align else datapath

    def _clocks_available(self) -> int:
        assert self.clock is not None
        return clocks_available(self.clock, self.fixed.fs, self.channels)

    def _keeps_up(self, datapath: Datapath) -> bool:
        return datapath.clocks_per_sample <= self._clocks_available()

    def _candidates(self) -> list[Datapath]:
        """The datapaths that keep up, less those that could not be the cheapest."""
        parallel, serial = self._built("parallel"), self._built("serial")
        # Taking turns saves nothing with one product, nor against constants built from adders.
        products = len(self._pipeline("serial").dataflow.products)
        saves = products > 1 and (self.dsp or self.fixed.reloadable)
        if saves and self._keeps_up(serial):
            found = [serial]
        elif self.channels > 1:
            # A source may send its channels on consecutive clocks, which only parallel can take.
            return [parallel]
        elif saves and self._folds_within_the_clock():
            found = [parallel, self._built("folded")]
        else:
            found = [parallel]
        # The engine takes over a clock a product, so a slow clock rules it out uncompiled.
        if self._clocks_available() > products:
            found += filter(self._keeps_up, [self._built("microcoded")])
        return found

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
