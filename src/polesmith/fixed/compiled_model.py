"""Compiling a graph into a machine-code loop. LLVM has integers of any width, so it is exact."""

import sys
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numpy.typing import NDArray

from ..jit import (
    POINTER,
    WORD,
    WORD_BITS,
    NativeFunction,
    counted_loop,
    element,
    load,
    procedure,
    words_for,
)
from .formats import Format, Slice, rounding_carry, signed_bits
from .graph import ONE, Graph, Node, Term

# A state of more words than this stays in its array. The processor has no registers for it anyway,
# and spilling it could take a stack frame too large for code without a runtime library.
_REGISTER_WORDS = 16
# A shift of a wider sum by an amount from a table could need the runtime library.
_MOST_SHARED_WORDS = 2

_MODULAR = "modular"

Words = NDArray[np.int64]


class Tally(NamedTuple):
    """What happened in a block. An index of −1 means never."""

    overflows: int = 0
    first_overflow: int = -1
    last_overflow: int = -1
    refused: int = -1
    """The sample outside the input's range at which the loop gave up."""


class _Tap(NamedTuple):
    """A summand, and whether it drops its operand's low bits, its high bits, and its own low bits.

    It has a number for each of those that it does, and then its factor.
    """

    source: str
    delay: int
    shifted: bool
    masked: bool
    floored: bool


class _Step(NamedTuple):
    """What the code for a node depends on, other than its numbers."""

    name: str
    taps: tuple[_Tap, ...]
    """In the order in which they are added."""
    sum_words: int
    held_words: int
    if_negative: bool
    if_odd: bool
    overflow: str | None
    alternatives: tuple[tuple[str, int], ...] = ()
    """The source and delay of each limit, if it has them, and then of each override."""
    flags: tuple[str, ...] = ()


class _Numbers(NamedTuple):
    """The numbers of a node: integers, or their values in the IR. Its taps' numbers follow,
    and then a factor for each alternative.
    """

    offset: Any
    carry: Any
    negative_carry: Any
    dropped: Any
    low: Any
    span: Any
    spare_bits: Any


class CompiledModel:
    """The loop for one graph. Its state is a flat array that the caller keeps.

    Compiling takes as long as running a million samples. With `shared`, the loop reads its numbers
    from a table, so it is slower, but serves every graph of the same shape.
    """

    def __init__(self, graph: Graph, shared: bool = False) -> None:
        steps, numbers = _program(graph)
        self._table, self._lanes = np.zeros(1, dtype=np.int64), (graph.lanes, graph.output_lanes)
        if shared and max(step.sum_words for step in steps) <= _MOST_SHARED_WORDS:
            self._run, self.state_words = _shared_code(steps, self._lanes)
            self._table = _table(steps, numbers)
        else:
            self._run, self.state_words = _code(steps, self._lanes, numbers)

    def __call__(self, x: Words, state: Words, counted: range | None = None) -> tuple[Words, Tally]:
        """Filter a non-empty contiguous block, updating `state` unless a sample is refused.

        With flags, each sample is a row that has those after it.
        With lanes, it must fill whole steps, and only overflows on the `counted` samples count.
        """
        count = len(x) // self._lanes[0]
        y, after = np.empty(count * self._lanes[1], dtype=np.int64), state.copy()
        counted = counted or range(len(y))
        fields = np.array([*Tally(), counted.start, counted.stop], dtype=np.int64)
        self._run(x, y, count, after, fields, self._table)
        tally = Tally(*fields.tolist()[: len(Tally._fields)])
        if tally.refused < 0:
            state[:] = after
        return y, tally


_FIELDS = (*Tally._fields, "counted_start", "counted_stop")
# Enough for a design that is retuned among a few sets of coefficients.
compile_model: Callable[[Graph, bool], CompiledModel] = lru_cache(maxsize=32)(CompiledModel)


def _program(graph: Graph) -> tuple[tuple[_Step, ...], list[list[int]]]:
    """The steps and their numbers: each input, whose range is checked, and then each node."""
    states = {node.name for node in graph.nodes if node.state}

    def lateness(node: Node, term: Term) -> tuple[bool, int, bool, bool]:
        """What the loop has to wait for is added last, so that the rest is summed meanwhile."""
        in_loop = graph.loops.get(term.source, "") == graph.loops.get(node.name)
        return in_loop, -term.delay, term.source in states, bool(term.name)

    def limits(format: Format, words: int) -> tuple[int, int, int]:
        return format.low, format.high - format.low, words * WORD_BITS - format.bits

    steps = [_Step(name, (), 1, 1, False, False, None) for name in graph.input_words]
    numbers = [list(_Numbers(0, 0, 0, 0, *limits(word, 1))) for word in graph.input_words.values()]
    for node in graph.nodes:
        summands, dropped, bits = graph.alignments[node.name]
        carry = rounding_carry(node.rounding, dropped)
        taps, factors, widest = [], [], max(bits, node.format.bits)
        for summand in sorted(summands, key=lambda each: lateness(node, each.term)):
            (term, operand, factor, shift), source = summand, graph.formats[summand.term.source]
            mask = 0 if summand.is_top(source) else operand.format.high
            cuts = operand.low, mask, max(-shift, 0)
            taps.append(_Tap(term.source, term.delay, *map(bool, cuts)))
            factors += [*filter(None, cuts), summand.loaded << max(shift, 0)]
            # A right shift needs the top bits, which a sum may lose, and is undefined past them.
            if any(cuts):
                factor_bits = factor.bits if isinstance(factor, Slice) else signed_bits(factor)
                widest = max(widest, source.bits, operand.bits + factor_bits, -shift)
        words = words_for(widest + 1)
        steps.append(
            _Step(
                node.name,
                taps=tuple(taps),
                sum_words=words,
                held_words=words_for(node.format.bits + (not node.format.signed)),
                if_negative=bool(carry.if_negative),
                if_odd=bool(carry.if_odd),
                overflow=_MODULAR if node.modular else node.overflow,
                alternatives=tuple((term.source, term.delay) for term in node.alternatives),
                flags=tuple(each.flag for each in node.overrides),
            )
        )
        carries = carry.constant, carry.constant + carry.if_negative
        own = _Numbers(node.offset, *carries, dropped, *limits(node.format, words))
        numbers.append([*own, *factors, *(graph.factor(node, t) for t in node.alternatives)])
    return tuple(steps), numbers


def _table(steps: Sequence[_Step], numbers: list[list[int]]) -> Words:
    data = b"".join(
        (number % (1 << step.sum_words * WORD_BITS)).to_bytes(step.sum_words * 8, sys.byteorder)
        for step, row in zip(steps, numbers, strict=True)
        for number in row
    )
    return np.frombuffer(data, dtype=np.int64)


def _code(
    steps: tuple[_Step, ...], lanes: tuple[int, int], numbers: list[list[int]] | None = None
) -> tuple[NativeFunction, int]:
    emitter = _Emitter(steps, numbers, lanes)
    return NativeFunction(emitter.function), emitter.state_words


# A sweep of one filter meets a few dozen shapes.
_shared_code = lru_cache(maxsize=64)(_code)


class _Emitter:
    """Writes the loop. A value is held sign-extended in the fewest machine words that take it.

    Without `numbers`, the loop loads them from its last argument, which `_table` fills.
    `both` has the lanes of the input and of the output.
    """

    def __init__(
        self, steps: Sequence[_Step], numbers: list[list[int]] | None, both: tuple[int, int]
    ) -> None:
        entering, lanes = both
        self._rows = None if numbers is None else iter(numbers)
        self._table_words = 0
        self._types = {step.name: ir.IntType(step.held_words * WORD_BITS) for step in steps}
        build = self._build = procedure(
            ir.Module(), "run", POINTER, POINTER, WORD, POINTER, POINTER, POINTER
        )
        self.function = build.function
        x, y, count, self._state, self._tally, self._table = build.function.args
        inputs = [step for step in steps if not step.taps]
        self._lanes, nodes = lanes, steps[len(inputs) :]

        depths = dict.fromkeys([ONE, *self._types], 0)
        for step in nodes:
            for source, delay in (*(tap[:2] for tap in step.taps), *step.alternatives):
                depths[source] = max(depths[source], delay)
        self._offsets, self.state_words = {}, 0
        for name, depth in depths.items():
            for delay in range(1, depth + 1):
                self._offsets[name, delay] = self.state_words
                self.state_words += self._types[name].width // WORD_BITS
        in_registers = list(self._offsets) if self.state_words <= _REGISTER_WORDS else []
        loaded = {key: self._stored(*key) for key in in_registers}
        entry = build.block
        # A delay line in the array moves on after the last node that writes or reads it.
        last_use: dict[str, str] = {}
        for step in nodes:
            last_use |= dict.fromkeys([step.name, *(tap.source for tap in step.taps)], step.name)

        with counted_loop(build, count) as index:
            self._values = {key: build.phi(value.type) for key, value in loaded.items()}
            places = [build.add(build.mul(index, WORD(lanes)), WORD(k)) for k in range(lanes)]
            self._values[ONE, 0], row = WORD(1), build.mul(index, WORD(len(inputs)))
            for k, step in enumerate(inputs):
                address = element(build, x, build.add(row, WORD(k)))
                sample = self._values[step.name, 0] = load(build, address)
                with build.if_then(self._outside(sample, self._numbers(step)[0]), likely=False):
                    place = build.add(build.mul(index, WORD(entering)), WORD(k % entering))
                    build.store(place, self._field("refused"))
                    build.ret_void()
            outputs = {step.name: place for step, place in zip(nodes[-lanes:], places, strict=True)}
            for step in nodes:
                self._index = outputs.get(step.name, places[0])
                self._values[step.name, 0] = self._node(step)
                for name, delay in reversed(self._offsets):
                    if not in_registers and last_use[name] == step.name:
                        self._advance(name, delay)
            for name, place in outputs.items():
                build.store(self._values[name, 0], element(build, y, place))
            for (name, delay), value in loaded.items():
                self._values[name, delay].add_incoming(value, entry)
                self._values[name, delay].add_incoming(self._values[name, delay - 1], build.block)
        for key in in_registers:
            self._advance(*key)
        build.ret_void()

    def _numbers(self, step: _Step) -> tuple[_Numbers, list[ir.Value]]:
        """The numbers of `step` and of its taps. It must be the next in order."""
        build, kind = self._build, ir.IntType(step.sum_words * WORD_BITS)
        own = len(_Numbers._fields)
        if self._rows is not None:
            row = [kind(number % (1 << kind.width)) for number in next(self._rows)]
        else:
            start = element(build, self._table, self._table_words)
            # Loads that lead nowhere would still take time to compile.
            checked = not step.taps or step.overflow is not None
            needed = _Numbers(
                offset=True,
                carry=True,
                negative_carry=step.if_negative,
                dropped=True,
                low=checked,
                span=checked,
                spare_bits=step.overflow in ("wrap", _MODULAR),
            )
            more = sum(1 + sum(tap[2:]) for tap in step.taps) + len(step.alternatives)
            row = [
                load(build, element(build, start, k * step.sum_words), kind) if used else None
                for k, used in enumerate([*needed, *[True] * more])
            ]
            self._table_words += len(row) * step.sum_words
        return _Numbers(*row[:own]), row[own:]

    def _place(self, name: str, delay: int) -> ir.Value:
        return element(self._build, self._state, self._offsets[name, delay])

    def _stored(self, name: str, delay: int) -> ir.Value:
        return load(self._build, self._place(name, delay), self._types[name])

    def _value(self, name: str, delay: int) -> ir.Value:
        if (name, delay) not in self._values:
            self._values[name, delay] = self._stored(name, delay)
        return self._values[name, delay]

    def _advance(self, name: str, delay: int) -> None:
        self._build.store(self._value(name, delay - 1), self._place(name, delay), align=8)

    def _field(self, name: str) -> ir.Value:
        return element(self._build, self._tally, _FIELDS.index(name))

    def _outside(self, value: ir.Value, numbers: _Numbers) -> ir.Value:
        return self._build.icmp_unsigned(">", self._build.sub(value, numbers.low), numbers.span)

    def _resized(self, value: ir.Value, kind: ir.IntType) -> ir.Value:
        wider = kind.width > value.type.width
        return (self._build.sext if wider else self._build.trunc)(value, kind)

    def _node(self, step: _Step) -> ir.Value:
        build, (numbers, factors) = self._build, self._numbers(step)
        total, extra, kind = numbers.offset, numbers.carry, numbers.offset.type
        supply = iter(factors)
        for tap in step.taps:
            value = self._resized(self._value(tap.source, tap.delay), kind)
            value = build.ashr(value, next(supply)) if tap.shifted else value
            value = build.and_(value, next(supply)) if tap.masked else value
            cut = next(supply) if tap.floored else None
            value = build.mul(value, next(supply))
            total = build.add(total, build.ashr(value, cut) if tap.floored else value)
        if step.if_negative:
            negative = build.icmp_signed("<", total, kind(0))
            extra = build.select(negative, numbers.negative_carry, extra)
        if step.if_odd:
            extra = build.add(extra, build.and_(build.lshr(total, numbers.dropped), kind(1)))
        value = build.ashr(build.add(total, extra), numbers.dropped)
        if step.overflow == _MODULAR:
            value = self._wrapped(value, numbers)
        elif step.overflow:
            value = self._guarded(value, step.overflow, numbers)
        others = [
            build.mul(self._resized(self._value(*each), kind), next(supply))
            for each in step.alternatives
        ]
        for passes, limit in zip("<>", others[: len(others) - len(step.flags)], strict=False):
            value = build.select(build.icmp_signed(passes, value, limit), limit, value)
        for flag, instead in zip(reversed(step.flags), reversed(others), strict=False):
            is_set = build.icmp_signed("!=", self._value(flag, 0), WORD(0))
            value = build.select(is_set, instead, value)
        return self._resized(value, self._types[step.name])

    def _wrapped(self, value: ir.Value, numbers: _Numbers) -> ir.Value:
        return self._build.ashr(self._build.shl(value, numbers.spare_bits), numbers.spare_bits)

    def _guarded(self, value: ir.Value, overflow: str, numbers: _Numbers) -> ir.Value:
        """Overflow is rare, so it is a branch, which keeps its work out of the loop."""
        build, kind, usual = self._build, value.type, self._build.block
        with build.if_then(self._outside(value, numbers), likely=False):
            if overflow == "wrap":
                fitted = self._wrapped(value, numbers)
            else:
                negative = build.icmp_signed("<", value, kind(0))
                fitted = build.select(negative, numbers.low, build.add(numbers.low, numbers.span))
            with self._if_counted():
                self._count_overflow()
            rare = build.block
        result = build.phi(kind)
        result.add_incoming(value, usual)
        result.add_incoming(fitted, rare)
        return result

    def _if_counted(self) -> AbstractContextManager[object]:
        if self._lanes == 1:
            return nullcontext()
        build, index = self._build, self._index
        start, stop = (load(build, self._field(name)) for name in ("counted_start", "counted_stop"))
        return build.if_then(
            build.icmp_unsigned("<", build.sub(index, start), build.sub(stop, start))
        )

    def _count_overflow(self) -> None:
        build, index = self._build, self._index
        count, first, last = map(self._field, ("overflows", "first_overflow", "last_overflow"))
        before = load(build, count)
        is_first = build.icmp_signed("==", before, WORD(0))
        build.store(build.select(is_first, index, load(build, first)), first)
        is_new = build.icmp_signed("!=", load(build, last), index)
        build.store(build.add(before, build.zext(is_new, WORD)), count)
        build.store(index, last)
