"""The worst-case gain through some stages of a chain."""

import math
from functools import lru_cache
from itertools import accumulate, groupby
from operator import mul

import numpy as np

from ...design.rate.chain import ChainStream
from ...design.rate.stages import Cic, Correction, HalfBand, Ordinary, Stage
from ..analysis import norms
from ..analysis.target_response import design_ratios

# After so many time constants, what is left of an impulse response is far less than the margin.
_TIME_CONSTANTS, _MARGIN = 30, 1 + 1e-6
_BLOCK = 1 << 18
# With a longer time constant, the user's filter is bounded by its energy, which is a little looser.
_SLOW = 20_000
# The longest impulse response of a whole chain that is worth running, at the higher rate.
_LONGEST = 1 << 22


@lru_cache(maxsize=256)
def worst_gain(stages: tuple[Stage, ...], up: bool) -> float:
    """A bound on any output of these stages in a row, for inputs within ±1.

    Half-bands and corrections are taken together: each rings mostly where the next stops.
    """
    total = 1.0
    for short, group in groupby(stages, lambda stage: isinstance(stage, HalfBand | Correction)):
        for each in [tuple(group)] if short else zip(group):
            total *= each[0].gain if isinstance(each[0], Cic) else _sum_of_sizes(each, up)
    return total


def whole_gain(stages: tuple[Stage, ...], up: bool) -> float:
    """`worst_gain`, but one that an input can reach, unless the response is too long to run."""
    settling, factor = _settling(stages, up), math.prod(stage.factor for stage in stages)
    short = settling <= _SLOW and _TIME_CONSTANTS * settling * factor <= _LONGEST
    return (_sum_of_sizes if short else worst_gain)(stages, up)


def _settling(stages: tuple[Stage, ...], up: bool) -> float:
    """The longest time constant, in samples of the lower rate."""
    rising = stages if up else stages[::-1]
    multiples = accumulate((stage.factor for stage in rising), mul)
    return max(stage.settling / n for stage, n in zip(rising, multiples, strict=True))


@lru_cache(maxsize=256)
def _sum_of_sizes(stages: tuple[Stage, ...], up: bool) -> float:
    """Of the impulse response. A decimator's is that of the same stages as an interpolator."""
    rising, settling = stages if up else stages[::-1], _settling(stages, up)
    if settling > _SLOW and isinstance(own := stages[0], Ordinary) and own.factor == 1:
        ratios = design_ratios(own.design)
        system = norms.cascade(tuple(norms.Stage(ratio, ratio.degree) for ratio in ratios))
        return float(system.norms(len(ratios) - 1, [ratios[-1].numerator]).l1[0])
    length, factor = int(_TIME_CONSTANTS * (settling + 1)), math.prod(s.factor for s in stages)
    stream, sums = ChainStream(rising, up=True), np.zeros(factor)
    block = np.zeros(max(min(length, _BLOCK // factor), 1))
    for start in range(0, length, len(block)):
        block[0] = start == 0
        sums += np.abs(stream.run(block)).reshape(-1, factor).sum(axis=0)
    return float(sums.max() if up else sums.mean()) * _MARGIN
