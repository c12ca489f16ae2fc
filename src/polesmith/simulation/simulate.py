"""Run a core clock by clock, and compare it with the bit-true and float models."""

import numbers
import time
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from tqdm import tqdm

from ..choices import SIMULATORS
from ..design.controller import CLEAR, HOLD, checked_flags
from ..display import ShownInNotebooks
from ..errors import InputError, PolesmithWarning, one_of, whole_number
from ..files import PathLike, replacing
from ..fixed.filter import FixedFilter
from ..hdl.core import Core
from ..io.samples.source import Block, Source, from_array
from ..wording import counted
from .comparison import Comparison, Mismatch
from .driver import Driver
from .metrics import Accuracy, ErrorMetrics, Floats
from .stimuli import MAX_SEED
from .transfers import NO_FLAGS, Flags, Received, TransferFormat, flags_of

# Beyond this a run is nearly all waiting.
MAX_STALLS = 0.9
# Part of the stalls' seed, so that they are independent of a noise stimulus with the same seed.
_STALL_STREAM = 1
# More than the arrays of one block take together.
_WORKING_BYTES = 16 << 20

#: Is handed each block of input, of the core's output, and of the ideal and quantized float output.
Listener = Callable[[Block, Block, Floats, Floats], None]


@dataclass(frozen=True, eq=False)
class Summary:
    """What a simulation found.

    Attributes
    ----------
    failure : str or None
        Why the core failed: a sample that differs from the bit-true model, a broken handshake,
        a hang, or a latency other than the one it states.
    first_mismatch : Mismatch or None
        The first sample that differs from the bit-true model.
    samples : int
        Outputs on each channel: all that are due, unless the run stopped at a failure.
    latency : int or None
        Measured clocks to the first output from the input that it needs, if one came.
    clocks : int
        Clocks from the end of reset to the last output, summed over the runs.
    overflows : int
        Samples on which the output or an inner node overflowed.
    error : ErrorMetrics
        The output against the float design. It is the sum of the next two signals.
    arithmetic_error : ErrorMetrics
        The output against the float filter with the same quantized coefficients.
    coefficient_error : ErrorMetrics
        That float filter against the float design.
    build_seconds, run_seconds : float
        Time spent getting ready, and then simulating and comparing.
    """

    failure: str | None
    first_mismatch: Mismatch | None
    samples: int
    latency: int | None
    clocks: int
    overflows: int
    error: ErrorMetrics
    arithmetic_error: ErrorMetrics
    coefficient_error: ErrorMetrics
    build_seconds: float
    run_seconds: float

    @property
    def passed(self) -> bool:
        """Whether the core equalled the bit-true model and kept to its interface."""
        return self.failure is None


@dataclass(frozen=True, eq=False)
class Simulation(Summary, ShownInNotebooks):
    """A `Summary` with `output`, the core's samples as integers in the shape of the input."""

    output: Block = field(repr=False)
    stimulus: tuple[FixedFilter, Block, Flags] = field(repr=False)
    """Internal: the filter, with the samples and the flags that its first channel was given."""


def simulate(
    core: Core,
    samples: ArrayLike,
    *,
    hold: ArrayLike | None = None,
    clear: ArrayLike | None = None,
    simulator: str = "compiled",
    stalls: float = 0.0,
    seed: int = 0,
    vcd: PathLike | None = None,
    progress: bool = False,
) -> Simulation:
    """Stream `samples` through `core` from reset, and compare it with both models.

    A core that fails raises nothing: check ``.passed`` and read ``.failure``.

    Parameters
    ----------
    core : Core
        The coefficient port of a reloadable core is left idle.
    samples : array of int, shape (n,) or (n, channels)
        Columns go to the core's channels in turn. Those beyond its last channel go to further
        runs, so stereo on a one-channel core is two runs. A core with `sources`, or a filter for
        each channel, takes a column for each of its inputs and gives one for each channel. With
        lanes, the length need not be a multiple of them.
    hold, clear : array of bool, optional
        For a core with those inputs: a flag for each sample. They are otherwise low.
    simulator : {"compiled", "amaranth", "icarus", "verilator"}
        The first compiles the netlist that is exported, and needs no outside tool. The second
        runs the Amaranth component, and the last two run the exported Verilog.
    stalls : float
        The fraction of clocks, from 0 to 0.9, on which the input has a gap, and on which the
        output is held back.
    seed : int
        Chooses the stalls, which fall on the same clocks in every simulator.
    vcd : path, optional
        Where to write the waveform of the first run.
    progress : bool
        Show a bar during a long run, if standard error is a terminal.

    Raises
    ------
    InputError
        If a sample is no integer or does not fit the core's input.
    ToolError
        If the simulator is missing or fails.
    """
    if not isinstance(core, Core):
        raise InputError(f"core is a {type(core).__name__}; give a Core, such as Core(fixed)")
    source = from_array(samples, core.fixed.input_bits)
    shape = source.length, source.columns
    given = {name: each for name, each in ((HOLD, hold), (CLEAR, clear)) if each is not None}
    if given and not core.streams.hold:
        raise InputError("this core has no hold and clear; make it with Core(fixed, hold=True)")
    flags = {name: checked_flags(name, each, shape) for name, each in given.items()}
    length = source.length * core.fixed.design.up // core.fixed.design.down
    output, filled = np.empty((length, output_columns(core, source)), dtype=np.int64), 0

    def keep(_samples: Block, block: Block, _ideal: Floats, _quantized: Floats) -> None:
        nonlocal filled
        output[filled : filled + len(block)] = block
        filled += len(block)

    summary = simulate_source(
        core,
        source,
        keep,
        flags=flags,
        simulator=simulator,
        stalls=stalls,
        seed=seed,
        vcd=vcd,
        progress=progress,
    )
    output, flat = output[:filled], np.ndim(samples) == 1 == output.shape[1]
    first = [core.sources[0] if core.sources else 0]
    fed = np.reshape(samples, shape)[:, first].astype(np.int64)
    stimulus = core.fixed, fed, flags_of(flags, slice(None), first)
    return Simulation(**vars(summary), output=output[:, 0] if flat else output, stimulus=stimulus)


def output_columns(core: Core, source: Source) -> int:
    """How many columns `source` gives. It is refused if it does not suit the core's inputs."""
    if not (core.sources or len(core.fixed.bank) > 1):
        return source.columns
    if source.columns != core.inputs:
        fix = (
            "choose them with --columns"
            if source.columns > core.inputs
            else ("give that many, or feed several channels from one input with --sources")
        )
        raise InputError(
            f"this core takes {counted(core.inputs, 'input')} side by side, and the signal has "
            f"{counted(source.columns, 'column')}; {fix}"
        )
    return core.channels


def check_options(simulator: str, stalls: float, seed: int) -> None:
    """Refuse bad options of `simulate`. For callers that would otherwise open files first."""
    one_of("simulator", simulator, SIMULATORS)
    whole_number("seed", seed, 0, MAX_SEED)
    if not (isinstance(stalls, numbers.Real) and 0 <= float(stalls) <= MAX_STALLS):
        raise InputError(f"stalls is {stalls!r}; give a fraction of clocks from 0 to {MAX_STALLS}")


def simulate_source(
    core: Core,
    source: Source,
    listener: Listener,
    *,
    simulator: str,
    flags: Flags = NO_FLAGS,
    stalls: float = 0.0,
    seed: int = 0,
    vcd: PathLike | None = None,
    progress: bool = False,
) -> Summary:
    """Do what `simulate` does in constant memory, handing each block to `listener`."""
    check_options(simulator, stalls, seed)
    columns = output_columns(core, source)
    if source.length < (down := core.fixed.design.down):
        raise InputError(
            f"the signal has {counted(source.length, 'sample')}, and the first output comes with "
            f"sample {down}; give a longer one"
        )
    if vcd is not None and source.columns > core.inputs:
        warnings.warn(
            f"the waveform holds only the first {core.channels} of {source.columns} channels: "
            "the others are separate runs of this core",
            PolesmithWarning,
            stacklevel=3,
        )

    started = time.perf_counter()
    _keep_freed_memory()
    with ExitStack() as stack:
        waveform: Path | None = None if vcd is None else stack.enter_context(replacing(vcd))
        build = import_module(f".{simulator}_bench", __package__).build
        launch = stack.enter_context(build(core, traced=vcd is not None))
        drivers = []
        for first in range(0, source.columns, core.inputs):
            bench = stack.enter_context(launch(None if first else waveform))
            random = np.random.default_rng([seed, first, _STALL_STREAM])
            drivers.append(Driver(bench, core, stalls=float(stalls), random=random))
        comparison, accuracy = Comparison(core, columns), Accuracy(core.fixed)
        # The float models compile on first use, which belongs to the build and not to the run.
        Accuracy(core.fixed.channel(0)).add(np.zeros(1), np.zeros(1))
        built = time.perf_counter()

        hidden = None if progress else True  # None leaves it to tqdm to look for a terminal
        bar = stack.enter_context(
            tqdm(
                total=source.length,
                unit=" samples",
                unit_scale=True,
                delay=1,
                leave=False,
                disable=hidden,
            )
        )
        for samples, received in responses(core, source, drivers, bench.batch, flags):
            own = flags_of(
                flags,
                slice(comparison.length, comparison.length + len(samples)),
                core.traffic.routing,
            )
            comparison.add(samples, received, own)
            listener(samples, received.data, *accuracy.add(samples, received.data, **own))
            bar.update(len(samples))
        finished = time.perf_counter()

    return Summary(
        failure=failure_of(core, comparison, drivers),
        first_mismatch=comparison.first_mismatch,
        samples=comparison.length,
        latency=drivers[0].latency,
        clocks=sum(driver.clocks for driver in drivers),
        overflows=comparison.overflows,
        error=accuracy.total.result(),
        arithmetic_error=accuracy.arithmetic.result(),
        coefficient_error=accuracy.coefficients.result(),
        build_seconds=built - started,
        run_seconds=finished - built,
    )


def _keep_freed_memory() -> None:
    """Stop glibc from returning each block's arrays to the system, to fault them in again.

    It keeps twice the largest allocation that it has seen freed. This one touches no page.
    """
    np.empty(_WORKING_BYTES, dtype=np.uint8)


def responses(
    core: Core, source: Source, drivers: list[Driver], batch: int, flags: Flags = NO_FLAGS
) -> Iterator[tuple[Block, Received]]:
    """Step the runs together, and yield each channel's input beside its output as all answer."""
    format = TransferFormat(core)
    starts = range(0, source.columns, core.inputs)
    # Where the channels take turns, those that have no column are given silence.
    widths = [
        core.channels if core.traffic.in_turn else min(core.channels, source.columns - s)
        for s in starts
    ]
    silent = ((0, 0), (0, -source.columns % core.inputs * core.traffic.in_turn))
    # One bit cannot be silent. A copy of the last column raises no flag that this would not.
    filling: Any = "edge" if core.fixed.input_bits == 1 else "constant"
    flags = {name: np.pad(each, silent) for name, each in flags.items()}
    runs = list(zip(drivers, starts, widths, strict=True))
    lanes = core.fixed.lanes
    down, up = core.fixed.design.down, core.fixed.design.up
    rows = max(1, batch // widths[0] // lanes // up) * lanes
    pending = np.zeros((0, source.columns), dtype=np.int64)

    def collect() -> Iterator[tuple[Block, Received]]:
        nonlocal pending
        if count := min(driver.available // width // up for driver, _, width in runs) * up:
            samples, pending = np.split(pending, [count * lanes * down // up])
            parts = [
                format.decode(*driver.receive(count * width), width) for driver, _, width in runs
            ]
            samples = samples[:, core.traffic.routing]
            joined = map(_side_by_side, zip(*parts, strict=True))
            columns = (each[: len(samples) * up // down, : samples.shape[1]] for each in joined)
            yield samples, Received(*columns)

    rows_sent = 0
    for block in _whole_transfers(source.blocks(), lanes):
        for piece in np.split(block, range(rows, len(block), rows)):
            pending = np.concatenate([pending, piece])
            piece = np.pad(piece, silent, filling) if silent[1][1] else piece
            for driver, start, _ in runs:
                columns = slice(start, start + core.inputs)
                own = flags_of(flags, slice(rows_sent, rows_sent + len(piece)), columns)
                driver.send(format.encode(piece[:, columns], rows_sent, own))
            rows_sent += len(piece)
            yield from collect()
            if any(driver.fault for driver in drivers):
                return
    for driver in drivers:
        driver.drain()
    yield from collect()


def _side_by_side(arrays: Sequence[Any]) -> Any:
    """The runs' columns together, with no copy if there is only one run."""
    return arrays[0] if len(arrays) == 1 else np.hstack(arrays)


def _whole_transfers(blocks: Iterable[Block], lanes: int) -> Iterator[Block]:
    """The same rows, in blocks of which only the last can end within a transfer."""
    rest = None
    for block in blocks:
        joined = block if rest is None else np.concatenate([rest, block])
        whole = len(joined) - len(joined) % lanes
        rest = joined[whole:] if whole < len(joined) else None
        if whole:
            yield joined[:whole]
    if rest is not None:
        yield rest


def failure_of(core: Core, comparison: Comparison, drivers: list[Driver]) -> str | None:
    """What was wrong in a finished run, if anything."""
    reasons = [str(comparison.first_mismatch)] if comparison.first_mismatch else []
    reasons += [driver.fault for driver in drivers if driver.fault][:1]
    if drivers[0].latency not in (None, core.latency):
        reasons.append(
            f"the latency is {drivers[0].latency} clocks, but the core states {core.latency}"
        )
    return "; ".join(reasons) or None
