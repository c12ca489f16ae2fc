"""The schedule at one sample a clock that holds the fewest bits in registers.

Starting each operation as early as possible leaves its result waiting, often beside operands that
must wait anyway. With lanes that is thousands of flip-flops. Leiserson and Saxe's minimum-area
retiming is a linear program over differences of clocks, so its solution is in whole numbers.
"""

import math
from collections.abc import Hashable, Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np

from .operations import Op, Tap
from .schedule import Schedule


def with_fewest_registers(earliest: Schedule, first: int, limit_ns: float) -> Schedule:
    """`earliest` with work put off where that saves registers, at the same latency.

    No operation starts before the clock `first`, and those in one clock take at most `limit_ns`.
    """
    dataflow, units = earliest.dataflow, earliest.retiming.units
    program = _Program()
    place = {op.name: program.variable(unit[0].name) for unit in units for op in unit}
    reads: dict[str, list[tuple[Tap, Op]]] = {}
    for source, tap, reader in dataflow.edges():
        reads.setdefault(source.name, []).append((tap, reader))
        program.require(place[source.name], place[reader.name], first * (source is dataflow.input))
    for before, after in _too_slow_together(earliest, limit_ns):
        program.require(place[before], place[after], 1)

    # Some bits of a word may wait longer than others, so each stretch has its own last clock.
    for name, readers in reads.items():
        ends = {end for tap, _ in readers for end in (tap.bits.low, tap.bits.low + tap.bits.bits)}
        for low, high in pairwise(sorted(ends)):
            for tap, reader in readers:
                if tap.bits.low <= low < tap.bits.low + tap.bits.bits:
                    last = program.span(place[name], (name, low), high - low)
                    program.require(place[reader.name], last, earliest.retiming.delay(tap, reader))

    fixed = {place[dataflow.input.name]: 0, place[dataflow.result.name]: earliest.length}
    solution = program.solved(fixed)
    clocks = {name: solution[index] for name, index in place.items()}
    return replace(earliest, start=clocks, ready=clocks)


def _too_slow_together(schedule: Schedule, limit_ns: float) -> Iterator[tuple[str, str]]:
    """The nearest pairs of operations that need a register between them."""
    # For each operation: those that it may share a clock with, and the delay from their operands.
    upstream: dict[str, dict[str, float]] = {}
    for unit in schedule.retiming.units:
        delay = math.inf if unit[0].loop else unit[0].delay_ns
        paths = {unit[0].name: delay} if delay else {}
        for op in unit:
            for tap in op.operands:
                if schedule.retiming.delay(tap, op) > 0:
                    continue
                for start, wait in upstream.get(tap.source, {}).items():
                    if delay and wait + delay > limit_ns:
                        yield start, op.name
                    else:
                        paths[start] = max(paths.get(start, 0.0), wait + delay)
        upstream |= dict.fromkeys((op.name for op in unit), paths)


class _Program:
    """Clocks that are to be some way apart, and a cost in bits for each clock between some."""

    def __init__(self) -> None:
        self._places: dict[Hashable, int] = {}
        self._bits: list[int] = []
        self._gaps: dict[tuple[int, int], int] = {}

    def variable(self, key: Hashable) -> int:
        if key not in self._places:
            self._places[key] = len(self._bits)
            self._bits.append(0)
        return self._places[key]

    def span(self, start: int, key: Hashable, bits: int) -> int:
        """The variable `key`, which costs `bits` for each clock that it is after `start`."""
        if key not in self._places:
            self._bits[self.variable(key)] += bits
            self._bits[start] -= bits
        return self._places[key]

    def require(self, before: int, after: int, gap: int) -> None:
        if before != after:
            self._gaps[before, after] = max(self._gaps.get((before, after), 0), gap)

    def solved(self, fixed: dict[int, int]) -> list[int]:
        """The cheapest clocks. Of equals it is the earliest, so every solver finds the same."""
        from scipy.optimize import linprog
        from scipy.sparse import csr_matrix

        size, pairs = len(self._bits), np.array(list(self._gaps))
        rows = np.repeat(np.arange(len(pairs)), 2)
        matrix = csr_matrix((np.tile([1, -1], len(pairs)), (rows, pairs.ravel())))
        result = linprog(
            np.array(self._bits) * (size + 1.0) + 1,
            A_ub=matrix,
            b_ub=-np.array(list(self._gaps.values())),
            bounds=[(fixed.get(index, 0), fixed.get(index)) for index in range(size)],
            method="highs-ds",
        )
        assert result.success, result.message
        return [round(clock) for clock in result.x]
