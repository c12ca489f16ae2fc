"""Bounds for a chain: each stage's own error, carried to the output by the stages after it."""

import math
from collections.abc import Sequence
from functools import cached_property, reduce
from typing import NamedTuple

import numpy as np

from ...design.rate.chain import RateChange
from ...design.rate.stages import Cic, Ordinary
from ..analysis.accuracy import Analysis, Clipping, gains_of, too_narrow
from ..analysis.gains import Range, inner_roundings
from ..analysis.state_space_gains import StateSpaceGains
from ..filter import FixedFilter
from ..formats import RoundingError
from .cic import error_gains
from .gains import whole_gain, worst_gain
from .links import Link, joined

_NONE = RoundingError(0.0, 0.0, 0.0)


class FixedStage(NamedTuple):
    """A stage's links. An ordinary one also has the `filter` that its first link comes from.

    One that reloads may have `spare` times the gain that it has now.
    """

    links: tuple[Link, ...]
    filter: FixedFilter | None = None
    spare: float = 1.0


def named_links(stages: Sequence[FixedStage]) -> dict[str, Link]:
    """Each link, under a name such as ``stage2`` or ``stage1b``."""
    return {
        f"stage{number}" + letter * (len(stage.links) > 1): link
        for number, stage in enumerate(stages, 1)
        for letter, link in zip("abc", stage.links, strict=False)
    }


class Errors:
    """Of the first `stages` of `design`, in units of the chain's full scale."""

    def __init__(self, design: RateChange, stages: Sequence[FixedStage]) -> None:
        self._design, self._stages = design, stages

    def gain(self, start: int, stop: int) -> float:
        """The worst case through those stages."""
        spare = math.prod(stage.spare for stage in self._stages[start:stop])
        return spare * worst_gain(self._design.stages[start:stop], self._design.interpolates)

    def coefficients(self, place: int) -> float:
        """At the output of the stage at `place`. Only ordinary filters have rounded any."""
        return sum(self._coefficients(k) * self.gain(k + 1, place + 1) for k in range(place + 1))

    def before_output(self, place: int) -> list[RoundingError]:
        """For each lane of that stage's last link, what is in the word that its output rounds."""
        total = reduce(RoundingError.plus, (self._carried(k, place) for k in range(place)), _NONE)
        return [total.plus(lane) for lane in self._inner(place)]

    def added(self, place: int) -> float:
        """What that stage adds to the bound at the chain's output, whose offset cancels a bias."""
        last = len(self._stages) - 1
        own = self._coefficients(place) * self.gain(place + 1, last + 1)
        return own + self._carried(place, last).spread

    def _carried(self, source: int, place: int) -> RoundingError:
        """One stage's error, at the output of a later one."""
        mean, spread, variance = self._whole(source)
        between = self._design.stages[source + 1 : place + 1]
        if any(isinstance(stage, Ordinary) for stage in between):
            mean, spread = 0.0, abs(mean) + spread
        mean *= math.prod(stage.response(np.zeros(1)).real.item() for stage in between)
        variance /= 1 if self._design.interpolates else math.prod(each.factor for each in between)
        return RoundingError(mean, spread * self.gain(source + 1, place + 1), variance)

    def _coefficients(self, place: int) -> float:
        stage = self._stages[place]
        bound = stage.filter.analysis.coefficient_bound if stage.filter else 0.0
        return math.ldexp(bound, self._lsb(stage))

    def level(self, place: int) -> float:
        """The most that the output of that stage can be."""
        lanes = map(RoundingError.plus, self.before_output(place), self._lasts(place))
        error = max(abs(lane.mean) + lane.spread for lane in lanes)
        return self.gain(0, place + 1) + error + self.coefficients(place)

    def input_level(self, place: int, shift: int) -> float:
        """The most that enters that stage, as a share of 2**`shift`."""
        return math.ldexp(self.level(place - 1), -shift) if place else 1.0

    def _whole(self, place: int) -> RoundingError:
        """A stage's own error in any lane. It may also be 0, as it is before the first sample."""
        lanes = list(map(RoundingError.plus, self._inner(place), self._lasts(place)))
        low = min(0.0, *(lane.mean - lane.spread for lane in lanes))
        high = max(0.0, *(lane.mean + lane.spread for lane in lanes))
        return RoundingError((high + low) / 2, (high - low) / 2, max(e.variance for e in lanes))

    def _lasts(self, place: int) -> list[RoundingError]:
        graph, shift, _, _ = self._stages[place].links[-1]
        found = []
        for node in graph.output_nodes:
            bits = graph.alignments[node.name].dropped + node.format.fraction
            offset = RoundingError(math.ldexp(node.offset, -bits), 0, 0)
            found.append(graph.errors[node.name].plus(offset).scaled(2.0**shift))
        return found

    @staticmethod
    def _lsb(stage: FixedStage) -> int:
        return stage.links[0].shift - stage.links[0].graph.output.format.fraction

    def _inner(self, place: int) -> list[RoundingError]:
        stage, kind = self._stages[place], self._design.stages[place]
        graph, shift, _, _ = stage.links[0]
        if stage.filter:
            analysis = stage.filter.analysis
            own = RoundingError(0.0, analysis.arithmetic_bound, analysis.rms_error**2)
            return [own.scaled(2.0 ** self._lsb(stage))]
        if not isinstance(kind, Cic):
            return [lane.scaled(2.0**shift) for lane in gains_of(graph).inner_errors(graph)]
        if self._design.interpolates:
            return [_NONE]
        l1, power, dc = (each[0] for each in error_gains(kind, False))
        mean, spread, variance = np.hstack([inner_roundings(link.graph) for link in stage.links])
        return [RoundingError(dc @ mean, l1 @ spread, power @ variance).scaled(2.0**shift)]


class ChainAnalysis(Analysis):
    """As `Analysis`. The mask is checked on `quantized`, which has these coefficients."""

    def __init__(
        self, design: RateChange, quantized: RateChange, stages: Sequence[FixedStage]
    ) -> None:
        self._chain, self._quantized, self._stages = design, quantized, stages
        self._graph = joined({"stage": stages[-1].links[-1]})
        self._errors, self._last = Errors(design, stages), len(stages) - 1
        self._full_scale = 2.0**self._graph.output.format.fraction

    @cached_property
    def _variation(self) -> tuple[float, float]:
        return 0.0, 0.0

    def _inner_errors(self) -> list[RoundingError]:
        return self._errors.before_output(self._last)

    @cached_property
    def coefficient_bound(self) -> float:
        return self._errors.coefficients(self._last) * self._full_scale

    @property
    def settling_bound(self) -> float:
        return self.error_bound

    @cached_property
    def ranges(self) -> dict[str, Range]:
        return {}

    @cached_property
    def can_overflow(self) -> tuple[str, ...]:
        found = []
        for place, (stage, kind) in enumerate(zip(self._stages, self._chain.stages, strict=True)):
            graph, shift, _, _ = stage.links[-1]
            # The words that must hold the stage's result. The chain's own output may clip.
            results = [graph.output] * (place < self._last)
            if stage.filter:
                names = list(stage.filter.analysis.can_overflow)
                results.append(stage.links[0].graph.output)
            elif isinstance(kind, Cic):
                names, results = [], [*results, graph.inner_nodes[-1]]
            else:
                ranges = StateSpaceGains(graph).ranges(
                    graph, self._errors.input_level(place, shift)
                )
                names = list(too_narrow(graph, ranges))
            level = math.ldexp(self._errors.level(place), -shift)
            if any(math.ldexp(level, n.format.fraction) >= n.format.high + 1 for n in results):
                names.append("output")
            found += [f"stage{place + 1}_{name.removeprefix('stage_')}" for name in names]
        return tuple(found)

    @cached_property
    def _grid(self) -> np.ndarray:
        return np.linspace(0, self._chain.bandwidth, 513)

    @property
    def response_error_db(self) -> float:
        return sum(each.filter.analysis.response_error_db for each in self._stages if each.filter)

    @cached_property
    def clipping(self) -> Clipping:
        gain = np.abs(self._quantized.response(self._grid))
        worst = whole_gain(self._quantized.stages, self._quantized.interpolates)
        top = 1 << self._stages[0].links[0].graph.input.fraction
        return self._clipping(self._grid, gain, worst, top)

    @property
    def specification_margin_db(self) -> float:
        return self._quantized.margin_db

    @property
    def keeps_specification(self) -> bool:
        return self._quantized.margin_db >= 0

    @property
    def snr_db(self) -> float:
        ideal, actual = (each.response(self._grid) for each in (self._chain, self._quantized))
        peak, top = float(np.abs(ideal).max()), -self._graph.output.format.low
        amplitude = min(self._full_scale, top / peak)
        power = self.rms_error**2 + float(np.abs(actual - ideal).max() * amplitude) ** 2 / 2
        return 10 * math.log10((amplitude * peak) ** 2 / 2 / max(power, 1e-30))
