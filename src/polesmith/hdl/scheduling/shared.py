"""Schedules in which the products take turns on one multiplier, or on a few.

This is modulo scheduling. Sections overlap: while one waits for its loop, the others use the
multipliers.
"""

import math
from collections import Counter
from collections.abc import Sequence
from itertools import count

from .operations import MULTIPLIER_NS, REGISTER_NS, Dataflow, Op
from .retiming import Retiming
from .schedule import Schedule

# Limits on the logic in one clock, in ns: from one operation, through chains of two to five
# adders, to whatever the loops need.
_LIMITS_NS = (0.0, 6.2, 7.7, 9.2, 10.7, 12.2, 15.2, math.inf)
# Past the least period that holds the products, a few more are tried for a shorter path.
_PERIODS_TRIED = 6


def serial(dataflow: Dataflow, first: int) -> Schedule:
    """The fewest clocks a sample on one multiplier, with one operation between registers."""
    retiming = Retiming(dataflow)
    for period in count(max(len(dataflow.products), 2)):
        if schedule := _Placer(Schedule(dataflow, retiming, period), 1, 0.0, first).placed():
            return schedule
    raise AssertionError("unreachable")


def folded(dataflow: Dataflow, first: int, most_clocks: int, clock_ns: float) -> Schedule | None:
    """The fewest multipliers that do a sample in `most_clocks`, or None if no number does.

    More are taken only where the fewest would leave a path too long for the clock, and more
    shorten it.
    """
    retiming, products = Retiming(dataflow), len(dataflow.products)
    # Sharing need not be faster than the loops are with a multiplier for every product.
    enough_ns = max(clock_ns - REGISTER_NS, retiming.period_ns, MULTIPLIER_NS)
    unshared = _shortest(dataflow, retiming, first, most_clocks, max(products, 1))
    if unshared is None:
        return None
    for multipliers in range(max(math.ceil(products / most_clocks), 1), products):
        schedule = _shortest(dataflow, retiming, first, most_clocks, multipliers)
        if schedule and schedule.period_ns <= max(enough_ns, unshared.period_ns):
            return schedule
    return unshared


def _shortest(
    dataflow: Dataflow, retiming: Retiming, first: int, most_clocks: int, multipliers: int
) -> Schedule | None:
    """The schedule with the shortest path on that many multipliers, then the fewest clocks."""
    least = max(math.ceil(len(dataflow.products) / multipliers), 2)
    tried = [*range(least, least + _PERIODS_TRIED)]
    # Then it doubles: a slow fs leaves thousands of clocks, and each would cost a flip-flop.
    tried += [tried[-1] << times for times in range(1, most_clocks.bit_length() + 1)]
    periods = sorted({min(period, most_clocks) for period in tried})
    for limit in _LIMITS_NS:
        for operand_registers in (True, False) if limit > MULTIPLIER_NS else (True,):
            for period in periods:
                empty = Schedule(dataflow, retiming, period, operand_registers)
                if schedule := _Placer(empty, multipliers, limit, first).placed():
                    return schedule
    return None


class _Placer:
    """Fills `schedule`, chaining operations in one clock for as long as they take `limit_ns`."""

    def __init__(self, schedule: Schedule, multipliers: int, limit_ns: float, first: int) -> None:
        self._schedule, self._multipliers = schedule, multipliers
        self._limit_ns, self._first = limit_ns, first
        self._arrival: dict[str, float] = {}
        self._busy: Counter[int] = Counter()
        """Multipliers in use, by clock modulo the period."""

    def placed(self) -> Schedule | None:
        schedule = self._schedule
        source = schedule.dataflow.input
        schedule.start[source.name] = schedule.ready[source.name] = 0
        self._arrival[source.name] = 0.0
        units = (unit for unit in schedule.retiming.units if unit[0] is not source)
        return schedule if all(map(self._place, units)) else None

    def _earliest(self, op: Op, sources: Sequence[str], clock: int) -> tuple[int, float]:
        """The first clock from `clock` on at which `op` can read `sources`, and their delay."""
        ready, delay = self._schedule.ready, self._schedule.logic_ns(op)
        clock = max([clock, *(ready[name] for name in sources)])
        wait = max((self._arrival[name] for name in sources if ready[name] == clock), default=0.0)
        if wait and delay and wait + delay > self._limit_ns:
            return clock + 1, 0.0
        return clock, wait

    def _place(self, unit: Sequence[Op]) -> bool:
        """Place a loop, or a lone operation, as early as its window and the multipliers allow."""
        schedule = self._schedule
        retiming, period = schedule.retiming, schedule.period
        names = {op.name for op in unit}
        fresh = {
            op.name: [tap.source for tap in op.operands if not retiming.delay(tap, op)]
            for op in unit
        }
        earliest = self._first
        for op in unit:
            for tap in op.operands:
                if tap.source not in names:
                    chained = [tap.source] if tap.source in fresh[op.name] else []
                    clock, _ = self._earliest(op, chained, schedule.ready[tap.source])
                    earliest = max(earliest, clock)

        tails = retiming.tails(unit)
        position = {op.name: index for index, op in enumerate(unit)}
        urgent = sorted(unit, key=lambda op: (-tails[op.name], position[op.name]))
        for begin in range(earliest, earliest + period):
            busy = self._busy.copy()
            for op in urgent:
                clock, wait = self._earliest(op, fresh[op.name], begin)
                if op.is_product:
                    while busy[clock % period] == self._multipliers:
                        clock += 1
                    schedule.multiplier[op.name] = busy[clock % period]
                    busy[clock % period] += 1
                    schedule.ready[op.name] = clock + 1 + schedule.operand_registers
                    self._arrival[op.name] = 0.0
                else:
                    schedule.ready[op.name] = clock
                    self._arrival[op.name] = wait + op.delay_ns
                schedule.start[op.name] = clock
            # What one sample stores must be there when the next one reads it.
            if all(
                schedule.start[op.name] > schedule.ready[tap.source] - period
                for op in unit
                for tap in op.operands
                if retiming.delay(tap, op)
            ):
                self._busy = busy
                return True
        return False
