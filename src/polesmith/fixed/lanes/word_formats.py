"""From a graph with rounded coefficients, every format, rounding mode and offset.

Flooring is free in hardware, and a constant in each lane's output cancels its bias. That constant
must stay under half an LSB. So a loose budget is either not used up, or spent on half-up rounding.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from ...errors import InputError
from ...targets import TARGETS
from ..formats import Format, rounding_error
from ..graph import Graph
from ..options import Options
from ..sizing.costs import FLIP_FLOP_IN_LUTS, pieces_cost, split_product
from ..sizing.tolerances import Noise
from .analysis import Gains
from .binary_points import BinaryPoints
from .draft import UNSIZED, with_formats, with_products_apart, without_copies

# A coarser state makes more error, which needs more range. If this many tries do not settle, none
# will.
_HEADROOM_TRIES = 4
# In LSB: a bias that is not worth a dearer rounding mode, and one that the offset can just cancel
# without moving a silent output off zero.
_NEGLIGIBLE_BIAS, _MOST_BIAS = 0.03, 0.49
# The bias is only roughly in proportion to the budget, so each try aims a little below the most.
_BIAS_TRIES, _BIAS_AIMED_AT = 3, 0.42


class WordFormats:
    """Sizes the words of `graph`. `state_bits` is each section's given state width."""

    def __init__(self, graph: Graph, state_bits: Sequence[int | None], options: Options) -> None:
        self._options = options
        # A DSP block's own adder takes its product whole.
        apart = graph if TARGETS[options.target].dsp_adders else with_products_apart(graph)
        self._floored = _Rounded(apart, "floor", state_bits, options)
        self._other = _Rounded(graph, options.rounding or "half-up", state_bits, options)

    def within(self, budget: Noise) -> Graph:
        """The cheapest graph whose roundings keep to `budget`, in full-scale units."""
        if given := self._options.rounding:
            sized = (self._floored if given == "floor" else self._other).formatted(budget)
            return _with_outputs(sized, [0.0] * sized.lanes, given)
        floored, part = None, budget
        for _ in range(_BIAS_TRIES):
            sized = self._floored.formatted(part)
            errors = self._floored.gains.inner_errors(sized)
            biases = [math.ldexp(error.mean, self._options.output.fraction) for error in errors]
            if (worst := max(map(abs, biases))) < _MOST_BIAS:
                floored = _with_outputs(sized, biases, None)
                break
            peak = min(part.peak, max(error.spread for error in errors))
            part = Noise(peak * _BIAS_AIMED_AT / worst, part.power)
        if floored and part == budget:
            return floored
        half_up = _with_outputs(self._other.formatted(budget), [0.0] * sized.lanes, None)
        if not floored:
            return half_up
        return min(floored, half_up, key=lambda graph: _luts(graph, self._options.target))


@dataclass
class _Rounded:
    """A graph whose nodes all round by `mode`."""

    graph: Graph
    mode: str
    state_bits: Sequence[int | None]
    options: Options

    @cached_property
    def gains(self) -> Gains:
        return Gains(self.graph)

    @cached_property
    def _points(self) -> BinaryPoints:
        given, target = self.options.rounding, self.options.target
        return BinaryPoints(self.graph, self.gains, self.state_bits, given, target)

    def formatted(self, budget: Noise) -> Graph:
        """Give each node the width that holds its range. A state of given width moves its point."""
        graph, points = self.graph, self._points
        wanted, given = points.within(budget), points.given_bits
        for _ in range(_HEADROOM_TRIES):
            fractions, exact = points.resolved(wanted)
            rounding = {n: self.mode for n, finest in exact.items() if finest > fractions[n]}
            formats = {name: replace(UNSIZED, fraction=fractions[name]) for name in wanted}
            ranges = self.gains.ranges(with_formats(graph, formats, rounding))
            for name, (low, high) in ranges.items():
                formats[name] = Format.holding(min(low, -1), high, fractions[name])
            excess = {name: formats[name].bits - bits for name, bits in given.items()}
            if all(bits <= 0 for bits in excess.values()):
                formats |= {name: Format(bits, fractions[name]) for name, bits in given.items()}
                return with_formats(graph, formats, rounding)
            wanted |= {name: wanted[name] - bits for name, bits in excess.items() if bits > 0}
        raise InputError(
            f"state-bits {min(given.values())} cannot hold this filter's own rounding errors; "
            "give more bits, or leave them out to have them sized"
        )


def _with_outputs(graph: Graph, biases: list[float], given: str | None) -> Graph:
    """Round the outputs, with the offsets that come nearest to cancelling `biases`, in LSB."""
    choices = []
    # Half-up is the cheaper, but leans upward when few bits are dropped.
    for mode in [given] if given else ["half-up", "nearest-even"]:
        offsets, worst = [], _NEGLIGIBLE_BIAS
        for node, bias in zip(graph.outputs, biases, strict=True):
            dropped = graph.alignments[node.name].dropped
            total = bias + rounding_error(mode, dropped, 0).mean
            limit = (1 << dropped - 1) - 1 if bias and dropped else 0
            offsets.append(min(max(round(math.ldexp(-total, dropped)), -limit), limit))
            worst = max(worst, abs(total + math.ldexp(offsets[-1], -dropped)))
        choices.append((worst, mode, tuple(offsets)))
    _, mode, best = min(choices)
    output = replace(graph.output, rounding=mode)
    return without_copies(replace(graph, output=output, lane_offsets=best))


def _luts(graph: Graph, target: str) -> float:
    """Roughly what the adders, registers and products take."""
    luts = 0.0
    for node in graph.nodes:
        adders = len(node.terms) - (node.rounding in (None, "floor"))
        luts += adders * graph.alignments[node.name].bits + FLIP_FLOP_IN_LUTS * node.format.bits
        for term in node.terms:
            if term.name:
                pieces = split_product(term.mantissa, graph.formats[term.source], target)
                luts += pieces_cost(pieces)
    return luts
