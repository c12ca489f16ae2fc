"""Compiling a graph into a machine-code loop. LLVM has integers of any width, so it is exact."""

import ctypes
import threading
from collections.abc import Callable
from functools import lru_cache

import numpy as np
from llvmlite import binding, ir
from numpy.typing import NDArray

from .formats import Format, rounding_carry
from .graph import INPUT, Graph, Node, Term

_WORD = ir.IntType(64)
_COMPILING = threading.Lock()
Words = NDArray[np.int64]


class Kernel:
    """The loop for one graph. Its state is a flat array that the caller keeps."""

    def __init__(self, graph: Graph) -> None:
        emitter = _Emitter(graph)
        self.state_words = emitter.state_words
        with _COMPILING:
            binding.initialize_native_target()
            binding.initialize_native_asmprinter()
            machine = binding.Target.from_default_triple().create_target_machine(
                cpu=binding.get_host_cpu_name(), opt=2, jit=True
            )
            module = binding.parse_assembly(str(emitter.module))
            self._engine = binding.create_mcjit_compiler(module, machine)
            self._engine.finalize_object()
        pointer, count = ctypes.c_void_p, ctypes.c_int64
        signature = ctypes.CFUNCTYPE(None, pointer, pointer, count, pointer, pointer)
        self._run = signature(self._engine.get_function_address("run"))

    def __call__(self, x: Words, state: Words) -> tuple[Words, int, bool]:
        """Filter a non-empty contiguous block, updating `state`.

        Also returns on how many samples something overflowed, and whether all of `x` was in range.
        """
        y, tallies = np.empty_like(x), np.zeros(2, dtype=np.int64)
        self._run(x.ctypes.data, y.ctypes.data, len(x), state.ctypes.data, tallies.ctypes.data)
        return y, int(tallies[0]), not tallies[1]


kernel: Callable[[Graph], Kernel] = lru_cache(maxsize=32)(Kernel)


def _holding(bits: int) -> ir.IntType:
    return ir.IntType(-(-bits // 64) * 64)


class _Emitter:
    """Writes the loop. A value is held sign-extended in the fewest machine words that take it."""

    def __init__(self, graph: Graph) -> None:
        self._graph = graph
        self._states = {node.name for node in graph.nodes if node.state}
        self.module = ir.Module()
        pointer = _WORD.as_pointer()
        kind = ir.FunctionType(ir.VoidType(), [pointer, pointer, _WORD, pointer, pointer])
        function = ir.Function(self.module, kind, "run")
        x, y, count, state, tallies = function.args
        entry, loop, done = (function.append_basic_block() for _ in range(3))
        build = self._build = ir.IRBuilder(entry)

        depths = dict.fromkeys(graph.formats, 0)
        for node in graph.nodes:
            for term in node.terms:
                depths[term.source] = max(depths[term.source], term.delay)
        places, self.state_words = {}, 0
        for name, depth in depths.items():
            held = self._type(graph.formats[name])
            for delay in range(1, depth + 1):
                address = build.gep(state, [_WORD(self.state_words)])
                places[name, delay] = build.bitcast(address, held.as_pointer())
                self.state_words += held.width // 64
        loaded = {key: build.load(place, align=8) for key, place in places.items()}
        build.branch(loop)

        build.position_at_end(loop)
        self._values = {key: build.phi(value.type) for key, value in loaded.items()}
        index, overflows, seen = (build.phi(_WORD) for _ in range(3))
        sample = self._values[INPUT, 0] = build.load(build.gep(x, [index]))
        self._overflowed = ir.IntType(1)(0)
        for node in graph.nodes:
            self._values[node.name, 0] = self._node(node)
        build.store(self._values[graph.output.name, 0], build.gep(y, [index]))
        counted = build.add(overflows, build.zext(self._overflowed, _WORD))
        # Shifted to start at zero, a sample in range sets no bit above the input's width.
        all_seen = build.or_(seen, build.sub(sample, _WORD(graph.input.low)))
        following = build.add(index, _WORD(1))
        for phi, after in ((index, following), (overflows, counted), (seen, all_seen)):
            phi.add_incoming(_WORD(0), entry)
            phi.add_incoming(after, loop)
        for (name, delay), value in loaded.items():
            self._values[name, delay].add_incoming(value, entry)
            self._values[name, delay].add_incoming(self._values[name, delay - 1], loop)
        build.cbranch(build.icmp_signed("<", following, count), loop, done)

        build.position_at_end(done)
        for (name, delay), place in places.items():
            build.store(self._values[name, delay - 1], place, align=8)
        build.store(counted, tallies)
        build.store(build.lshr(all_seen, _WORD(graph.input.bits)), build.gep(tallies, [_WORD(1)]))
        build.ret_void()

    @staticmethod
    def _type(format: Format) -> ir.IntType:
        return _holding(format.bits + (not format.signed))

    def _resized(self, value: ir.Value, kind: ir.IntType) -> ir.Value:
        wider = kind.width > value.type.width
        return (self._build.sext if wider else self._build.trunc)(value, kind)

    def _lateness(self, node: Node, term: Term) -> tuple[bool, int, bool, bool]:
        """What the loop has to wait for is added last, so that the rest is summed meanwhile."""
        loops = self._graph.loops
        in_loop = loops.get(term.source, "") == loops.get(node.name)
        return in_loop, -term.delay, term.source in self._states, bool(term.name)

    def _node(self, node: Node) -> ir.Value:
        build, (shifts, dropped, bits) = self._build, self._graph.alignments[node.name]
        kind = _holding(max(bits, node.format.bits) + 1)

        def constant(value: int) -> ir.Constant:
            return kind(value % (1 << kind.width))

        carry = rounding_carry(node.rounding, dropped)
        total = constant(node.offset)
        pairs = zip(node.terms, shifts, strict=True)
        for term, shift in sorted(pairs, key=lambda pair: self._lateness(node, pair[0])):
            source = self._resized(self._values[term.source, term.delay], kind)
            total = build.add(total, build.mul(source, constant(term.mantissa << shift)))
        extra = constant(carry.constant)
        if carry.if_negative:
            negative = build.icmp_signed("<", total, kind(0))
            extra = build.select(negative, constant(carry.constant + carry.if_negative), extra)
        if carry.if_odd:
            extra = build.add(extra, build.and_(build.lshr(total, kind(dropped)), kind(1)))
        value = build.ashr(build.add(total, extra), kind(dropped))
        if node.overflow:
            value = self._guarded(value, node)
        return self._resized(value, self._type(node.format))

    def _guarded(self, value: ir.Value, node: Node) -> ir.Value:
        build, kind = self._build, value.type
        if node.overflow == "wrap":
            spare = kind(kind.width - node.format.bits)
            result = build.ashr(build.shl(value, spare), spare)
        else:
            low, high = kind(node.format.low), kind(node.format.high)
            result = build.select(build.icmp_signed("<", value, low), low, value)
            result = build.select(build.icmp_signed(">", result, high), high, result)
        self._overflowed = build.or_(self._overflowed, build.icmp_signed("!=", result, value))
        return result
