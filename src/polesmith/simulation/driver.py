"""Streams transfers through a bench, and checks the core's side of the handshake on every clock."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from ..hdl.core import Core
from .bench import (
    OFFER,
    OVERFLOW,
    READY,
    RESET,
    TAKEN,
    UNKNOWN,
    VALID,
    Bench,
    Bytes,
    Trace,
    Transfers,
)
from .transfers import TransferFormat

_RESET_CLOCKS = 2
# Added to the stated latency, so that a core which is a little late is measured without stalls.
_LATENCY_MARGIN = 8
# A core has hung after this many times its latency, and this many clocks more, with no output.
_HANG_LATENCIES, _HANG_CLOCKS = 4, 256
# Stalls are drawn this many clocks at a time, whatever the batch, so that a seed gives the same
# ones in every simulator.
_PATTERN_CLOCKS = 4096
# The length of a stall that comes as a burst: longer than most pipelines, so that it fills them.
_BURST_CLOCKS = 32
# Where offers are far apart, a whole pattern of them would fill the memory.
_MOST_CLOCKS_AHEAD = 1 << 23

Clocks = NDArray[np.intp]
Fault = tuple[int, str]


class Driver:
    """One run of a core from reset.

    Attributes
    ----------
    clocks : int
        Clocks from the end of reset to the last output so far.
    latency : int or None
        Clocks to the first output from the input that it needs, once there has been one.
    fault : str or None
        The first rule of the interface that the core broke. The run stops there.
    """

    def __init__(
        self, bench: Bench, core: Core, *, stalls: float, random: np.random.Generator
    ) -> None:
        self.clocks = 0
        self.latency: int | None = None
        self.fault: str | None = None
        self._bench, self._stalls, self._random = bench, stalls, random
        self._burst = core.frame_places + 1
        waiting = self._burst if core.traffic.is_steady else 2 * core.inputs
        waiting = 2 * core.inputs if core.traffic.group > 1 else waiting
        self._flush_clocks = core.latency + waiting * core.clocks_per_sample + _LATENCY_MARGIN
        self._flush_clocks += core.datapath.longest_wait
        # Until the first output, and at most between two.
        longest = self._flush_clocks + core.traffic.trigger * core.clocks_per_sample
        self._hang_clocks = core.clear_clocks + _HANG_LATENCIES * longest + _HANG_CLOCKS
        self._now = self._idle = self._first_input_clock = 0
        self._input_count = self._output_count = 0
        self._outputs_for = core.traffic.outputs_for
        self._trigger = core.traffic.trigger
        format = TransferFormat(core)
        self._no_inputs = np.zeros((0, len(format.inputs)), dtype=np.int64)
        # The output that was stalled on the last clock, as one row or none.
        self._stalled = np.zeros((0, len(format.outputs)), dtype=np.int64)
        self._outputs, self._overflow = [self._stalled], [np.zeros(0, dtype=bool)]
        self._clocks_per_sample = core.clocks_per_sample
        # No stalls until the first output is out, so that they cannot add to the latency.
        self._backpressure = core.backpressure
        clearing = np.full(
            core.clear_clocks, OFFER | READY if core.backpressure else READY, np.uint8
        )
        offers = -(-longest // self._clocks_an_offer)
        # Nor may the input that it counts from wait in the frame buffer.
        burst = 1 if core.traffic.trigger else self._burst
        start = self._obeyed(np.full(offers, OFFER | READY, np.uint8), burst)
        self._controls = np.concatenate([clearing, start])
        bench.run(self._no_inputs, np.full(_RESET_CLOCKS, RESET, np.uint8))

    def send(self, inputs: Transfers) -> None:
        """Clock the core until it has taken `inputs`."""
        while len(inputs) and not self.fault:
            before = self._input_count
            offer = inputs[: max(1, self._bench.batch // self._clocks_per_sample)]
            # Only a guess, since the bench stops at the last input and this loop goes on until it.
            expected = int(len(offer) * self._clocks_per_sample / (1 - self._stalls) ** 2)
            self._run(offer, min(self._bench.batch, expected + self._flush_clocks))
            inputs = inputs[self._input_count - before :]

    def drain(self) -> None:
        """Wait for the remaining outputs, then a little longer for any that should not come."""
        step = min(self._flush_clocks, self._bench.batch)
        while self._output_count < self._outputs_for(self._input_count) and not self.fault:
            self._run(self._no_inputs, step)
        self._controls = np.full(self._flush_clocks, READY, np.uint8)
        while len(self._controls) and not self.fault:
            self._run(self._no_inputs, min(step, len(self._controls)))

    @property
    def available(self) -> int:
        """How many outputs `receive` can return."""
        return sum(map(len, self._outputs))

    def receive(self, count: int) -> tuple[Transfers, NDArray[np.bool_]]:
        """Remove and return the oldest `count` outputs, and the overflow flag beside each."""
        outputs, overflow = np.concatenate(self._outputs), np.concatenate(self._overflow)
        self._outputs, self._overflow = [outputs[count:]], [overflow[count:]]
        return outputs[:count], overflow[:count]

    def _run(self, inputs: Transfers, clocks: int) -> None:
        while (missing := clocks - len(self._controls)) > 0:
            more = self._patterns(-(-missing // (_PATTERN_CLOCKS * self._clocks_an_offer)))
            if self._clocks_an_offer > _MOST_CLOCKS_AHEAD // _PATTERN_CLOCKS:
                more = more[: max(_MOST_CLOCKS_AHEAD // self._clocks_an_offer, self._burst)]
            self._controls = np.concatenate([self._controls, self._obeyed(more, self._burst)])
        trace = self._bench.run(inputs, self._controls[:clocks])
        ran = len(trace.flags)
        controls, self._controls = self._controls[:ran], self._controls[ran:]
        self._observe(trace, controls)
        self._now += ran

    @property
    def _clocks_an_offer(self) -> int:
        return 1 if self._backpressure else self._clocks_per_sample

    def _obeyed(self, controls: Bytes, burst: int) -> Bytes:
        """`controls` as the core needs them. Without tready, offers are spaced and none stalls.

        With a frame buffer, the pause comes only after as many offers as it can take at once.
        """
        if self._backpressure:
            return controls
        offers = controls & OFFER != 0
        lengths = np.ones(len(controls), np.intp)
        # Counted from the end, so that the next controls find the buffer empty.
        lengths[np.flatnonzero(offers)[::-burst]] += burst * (self._clocks_per_sample - 1)
        spaced = np.full(lengths.sum(), READY, np.uint8)
        spaced[(np.cumsum(lengths) - lengths)[offers]] |= OFFER
        return spaced

    def _patterns(self, count: int) -> Bytes:
        """The control bytes of the next `count` patterns."""
        if not self._stalls:
            return np.full(count * _PATTERN_CLOCKS, OFFER | READY, np.uint8)
        stretches = _PATTERN_CLOCKS // _BURST_CLOCKS
        draws = self._random.random((count, 2, _PATTERN_CLOCKS + stretches))
        going = (draws[..., :_PATTERN_CLOCKS] >= self._stalls).reshape(count, 2, stretches, -1)
        # Half the stretches stall clock by clock. The rest do throughout as on their first clock.
        burst = draws[..., _PATTERN_CLOCKS:] < 0.5
        going[burst] = going[burst][:, :1]
        offer, ready = going.view(np.uint8).swapaxes(0, 1)
        return (offer * OFFER | ready * READY).ravel()

    def _observe(self, trace: Trace, controls: Bytes) -> None:
        flags, outputs = trace
        taken, valid = (np.flatnonzero(flags & bit != 0) for bit in (TAKEN, VALID))
        ready = controls.take(valid) & READY != 0
        given = valid
        if not ready.all():
            accepted = np.flatnonzero(ready)
            given, outputs = valid[accepted], outputs.take(accepted, axis=0)

        faults = [
            *_first(np.flatnonzero(flags & UNKNOWN != 0), "an output is X or Z"),
            *_first(self._changed_in_stall(trace, valid, ready), "an output changed while stalled"),
            *_first(self._unasked(taken, given), "an output came that no input asked for"),
        ]
        if faults:
            clock, reason = min(faults, key=lambda fault: fault[0])
            self.fault = f"{reason} on clock {self._now + clock}"
            given = given[given < clock]

        if 0 <= (place := self._trigger - self._input_count) < len(taken):
            self._first_input_clock = self._now + int(taken[place])
        if len(given):
            if self.latency is None:
                self.latency = self._now + int(given[0]) - self._first_input_clock
            self.clocks = self._now + int(given[-1]) + 1
            self._idle, controls = 0, controls[given[-1] + 1 :]
        self._outputs.append(outputs[: len(given)])
        self._overflow.append(flags.take(given) & OVERFLOW != 0)
        self._input_count += len(taken)
        self._output_count += len(given)
        # Only clocks that we did not stall count against the core.
        self._idle += int(np.count_nonzero(controls == OFFER | READY))
        if self._idle > self._hang_clocks and not self.fault:
            self.fault = (
                f"the core hung after {self._output_count} outputs: "
                f"none came in the next {self._hang_clocks} unstalled clocks"
            )

    def _changed_in_stall(self, trace: Trace, valid: Clocks, ready: NDArray[np.bool_]) -> Clocks:
        """Clocks that drop or alter the output which was stalled on the clock before."""
        rows, carried = np.flatnonzero(~ready), len(self._stalled)
        held = np.concatenate([self._stalled, trace.outputs.take(rows, axis=0)])
        # Each of those is due again on this clock, and so in this row of the outputs.
        due = np.concatenate([np.zeros(carried, np.intp), valid[rows] + 1])
        rows = np.concatenate([np.zeros(carried, np.intp), rows + 1])
        inside = int(np.searchsorted(due, len(trace.flags)))
        self._stalled = held[inside:]
        due, rows, held = due[:inside], rows[:inside], held[:inside]
        changed = trace.flags[due] & VALID == 0
        if len(valid):
            differing = np.flatnonzero(trace.outputs.take(rows, axis=0, mode="clip") != held)
            changed[differing // held.shape[1]] = True
        return due[changed]

    def _unasked(self, taken: Clocks, given: Clocks) -> Clocks:
        """Clocks on which an output comes before the inputs that it needs."""
        # Earlier batches took the inputs of the first few.
        due = self._outputs_for(self._input_count + np.arange(len(taken) + 1)) - self._output_count
        given = given[due[0] :]
        paired = given[: due[-1] - due[0]]
        early = np.flatnonzero(paired < taken.repeat(np.diff(due))[: len(paired)])
        return np.append(paired[early], given[len(paired) :])


def _first(clocks: Clocks, reason: str) -> Iterator[Fault]:
    return ((int(clock), reason) for clock in clocks[:1])
