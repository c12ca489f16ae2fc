"""Checking a synthesized netlist against the bit-true model, by simulating its cells."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from llvmlite import ir

from ..errors import ToolError
from ..fixed.describe import registers
from ..fixed.filter import FixedFilter
from ..fixed.options import SAMPLE_BITS
from ..hdl.core import Core
from ..hdl.export.ports import ports
from ..io.samples.source import Block, from_array
from ..simulation.comparison import Comparison
from ..simulation.compiled_bench import CompiledBench, bench_loop
from ..simulation.driver import Driver
from ..simulation.simulate import failure_of, responses
from ..simulation.transfers import TransferFormat, flags_of
from ..targets import Target
from .cell_models import Module, modelled
from .circuit import Unsupported
from .gate_simulator import GateSimulator
from .stand_ins import STAND_INS
from .timing import Json
from .toolchain import Remaining
from .wrapper import has_registered_pins, port_bits

# The simulator's operations in one check: about a second's worth.
_OPERATIONS = 300_000_000
# The samples of each channel, whatever that allows. A few pass every word of a program.
_LEAST_TRANSFERS, _MOST_TRANSFERS = 8, 20_000
_STALLS = 0.2
_FLAG_SHARES = {"hold": 0.2, "clear": 0.02}
# A microcoded core is not ready for about a clock a word after reset, and again after a commit.
_SPARE_CLOCKS = 64


class NetlistCheck(NamedTuple):
    """How many samples a netlist gave as the model does, and what that leaves unchecked."""

    samples: int = 0
    unchecked: tuple[str, ...] = ()

    def __str__(self) -> str:
        if not self.samples:
            return "not checked"
        return (
            f"equal to the bit-true model on {self.samples} samples, in a simulation of its cells"
        )


#: Runs the cells of a netlist, and returns the samples that it found right.
Exercise = Callable[[Module], Block]


def check_netlist(
    netlist: Json, target: Target, exercise: Exercise, remaining: Remaining
) -> NetlistCheck:
    """Run `exercise` on `netlist`, a flat module of Yosys's JSON, and say what that covered."""
    try:
        outputs = exercise(modelled(netlist, target, remaining))
    except Unsupported as reason:
        return NetlistCheck(0, (f"the netlist was not simulated: it holds {reason}",))
    unchecked = []
    if ours := sorted({cell["type"] for cell in netlist["cells"].values()} & STAND_INS.keys()):
        unchecked.append(
            f"Yosys has no usable model of {', '.join(ours)}, so polesmith's own stood in"
        )
    if outputs.min() == outputs.max():
        unchecked.append("the output never moved in so few samples, which hides most of the logic")
    return NetlistCheck(outputs.size, tuple(unchecked))


def differs(reason: object) -> ToolError:
    """The error for a netlist that fails its check."""
    return ToolError(
        f"the synthesized netlist differs from the bit-true model: {reason}. Do not load it. "
        "If `polesmith simulate` passes, Yosys has miscompiled the core: try another version "
        "of it, or another schedule, and report this"
    )


def stimulus(
    fixed: FixedFilter, simulator: GateSimulator, clocks: float, columns: int = 1
) -> Block:
    """As many rows of samples as a check can afford, if each transfer takes `clocks` clocks.

    Noise on steps of any length moves every bit of the state. The last quarter is at full scale.
    """
    transfers = min(_OPERATIONS / simulator.operations / clocks, _MOST_TRANSFERS) / columns
    rows = max(int(transfers), _LEAST_TRANSFERS * fixed.design.down) * fixed.lanes
    random, word = np.random.default_rng(0), fixed.sample
    noise = random.integers(word.low, word.high, (rows, columns), endpoint=True)
    # A step is likely to last as long as all that came before it.
    turns = random.random((rows, columns)) < 2 / np.arange(2, rows + 2)[:, np.newaxis]
    steps = np.where(turns.cumsum(axis=0) % 2, word.high, word.low)
    samples = (steps >> 1) + (noise >> 2)
    if word.bits < SAMPLE_BITS[0]:
        samples = np.where(random.random(noise.shape) < 0.5, steps, noise)
    elif fixed.graph.is_controller:
        # Errors of every size, since a large one only shows a limit.
        smaller = samples >> random.integers(word.bits, size=samples.shape)
        samples = np.clip(smaller + int(fixed.settings.setpoint or 0), word.low, word.high)
    last = slice(rows - rows // 4, rows)
    samples[last] = np.where(noise[last] & 1, steps[last], noise[last])
    return samples


def check_core(core: Core, netlist: Json, target: Target, remaining: Remaining) -> NetlistCheck:
    """Check the netlist of the exported `core`, bare or inside the wrapper, on all its channels.

    A reloadable core is also given other coefficients. Raises ToolError if anything differs.
    """

    def exercise(module: Module) -> Block:
        simulator = _core_simulator(core, netlist, module)
        format = TransferFormat(core)
        loop = bench_loop(ir.Module(), simulator, format)
        bench = CompiledBench(loop, simulator, len(format.outputs))
        word_sets, outputs = list(_word_sets(core.fixed)), []
        clocks = len(word_sets) * (core.clocks_per_sample + 1)
        samples = stimulus(core.fixed, simulator, clocks, core.inputs)
        chances = np.random.default_rng(0).random((2, *samples.shape))
        flags = {n: c < _FLAG_SHARES[n] for n, c in zip(core.streams.flags, chances, strict=False)}
        for words in word_sets:
            driver = Driver(bench, core, stalls=_STALLS, random=np.random.default_rng(0))
            _write(simulator, words, patience=2 * len(words) + core.clear_clocks + _SPARE_CLOCKS)
            comparison = Comparison(core, core.channels, words)
            source = from_array(samples, core.fixed.input_bits)
            for sent, received in responses(core, source, [driver], bench.batch, flags):
                rows = slice(comparison.length, comparison.length + len(sent))
                comparison.add(sent, received, flags_of(flags, rows, core.traffic.routing))
                outputs.append(received.data)
            if failure := failure_of(core, comparison, [driver]):
                raise differs(f"with other coefficients, {failure}" if words else failure)
        return np.concatenate(outputs)

    return check_netlist(netlist, target, exercise, remaining)


def _core_simulator(core: Core, netlist: Json, module: Module) -> GateSimulator:
    sides: dict[str, dict[str, list[int]]] = {"input": {}, "output": {}}
    for port in ports(core)[1:]:
        sides[port.direction][port.name] = [module.nets[bit] for bit in port_bits(netlist, port)]
    clock, wrapped = module.ports["clk"][0], has_registered_pins(netlist)
    return GateSimulator(module.circuit, clock, sides["input"], sides["output"], wrapped=wrapped)


def _word_sets(fixed: FixedFilter) -> Iterator[list[tuple[int, int]]]:
    """None, to keep the built-in words. Then words close to those, and then any at all."""
    yield []
    if fixed.reloadable:
        random = np.random.default_rng(0)
        terms = [(at, t.mantissa, t.word.bits) for at, (_, t) in registers(fixed).items() if t.word]
        for share in (3, 1):
            changes = (
                int.from_bytes(random.bytes(b), "little") % (1 << b // share) for *_, b in terms
            )
            pairs = zip(terms, changes, strict=True)
            yield [(at, (word ^ change) % (1 << bits)) for (at, word, bits), change in pairs]


def _write(simulator: GateSimulator, words: Sequence[tuple[int, int]], patience: int) -> None:
    """Write and commit `words` through the coefficient port, just after a reset."""
    for address, word in words:
        last = address == words[-1][0]
        simulator.set(rst=0, cfg_valid=1, cfg_address=address, cfg_data=word, cfg_last=last)
        for _ in range(patience):
            simulator.advance()
            if simulator.get("cfg_ready"):
                break
        else:
            raise differs(f"cfg_ready stayed low for {patience} clocks")
