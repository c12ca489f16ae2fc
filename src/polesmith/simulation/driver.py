"""Streams samples through a bench, and checks the core's side of the handshake on every clock."""

import numpy as np

from ..hdl.core import Core
from .bench import (
    OFFER,
    READY,
    RESET,
    TAKEN,
    UNKNOWN,
    VALID,
    WORD_MASK,
    Bench,
    Controls,
    Words,
    pack,
)

_NOTHING = np.zeros(0, dtype=np.int64)
_BURST = 32
_PATTERN = 4096


class Driver:
    """One run of a core from reset, on its first `width` channels in turn.

    Attributes
    ----------
    clocks : int
        Clocks from the end of reset to the last output so far.
    latency : int or None
        Clocks from the first input handshake to the first output, once there has been one.
    fault : str or None
        The first rule of the interface that the core broke. The run stops there.
    """

    def __init__(
        self, bench: Bench, core: Core, *, width: int, stalls: float, random: np.random.Generator
    ) -> None:
        self.width = width
        self.clocks = 0
        self.latency: int | None = None
        self.fault: str | None = None
        self._bench, self._stalls, self._random = bench, stalls, random
        self._clocks_per_sample = core.clocks_per_sample
        self._pipeline = core.latency + core.clocks_per_sample + 8
        self._patience = core.clear_clocks + 4 * self._pipeline + 256
        self._now = self._taken = self._given = self._idle = self._first_taken = 0
        self._held = 0  # the previous clock's trace, if an output was waiting on it
        self._outputs = [_NOTHING]
        # No stalls until the first output is out, so that they cannot add to the latency.
        self._controls = np.full(core.clear_clocks + self._pipeline, OFFER | READY, np.uint8)
        bench.run(_NOTHING, np.full(2, RESET, np.uint8))

    def send(self, frames: Words) -> None:
        """Clock the core until it has taken `frames`, shaped (n, width)."""
        words = pack(frames, np.arange(self.width)).ravel()
        while len(words) and not self.fault:
            before = self._taken
            offer = words[: max(1, self._bench.batch // self._clocks_per_sample)]
            self._run(offer, min(self._bench.batch, 4 * len(offer) * self._clocks_per_sample + 64))
            words = words[self._taken - before :]

    def drain(self) -> None:
        """Wait for the remaining outputs, then a little longer for any that should not come."""
        step = min(self._pipeline, self._bench.batch)
        while self._given < self._taken and not self.fault:
            self._run(_NOTHING, step)
        self._controls = np.full(step, READY, np.uint8)
        if not self.fault:
            self._run(_NOTHING, step)

    @property
    def frames_ready(self) -> int:
        """How many whole frames `receive` can return."""
        return sum(map(len, self._outputs)) // self.width

    def receive(self, count: int) -> Words:
        """Remove and return the trace words of the oldest `count` frames, shaped (count, width)."""
        frames, rest = np.split(np.concatenate(self._outputs), [count * self.width])
        self._outputs = [rest]
        return frames.reshape(count, self.width)

    def _run(self, words: Words, clocks: int) -> None:
        if len(self._controls) < clocks:
            # Patterns come in one size, so a seed gives the same stalls in every simulator.
            more = [self._pattern() for _ in range(len(self._controls), clocks, _PATTERN)]
            self._controls = np.concatenate([self._controls, *more])
        trace = self._bench.run(words, self._controls[:clocks])
        controls, self._controls = np.split(self._controls, [len(trace)])
        self._observe(trace, controls)
        self._now += len(trace)

    def _pattern(self) -> Controls:
        controls = np.full(_PATTERN, OFFER | READY, np.uint8)
        for bit in (OFFER, READY) if self._stalls else ():
            # Half the stretches stall clock by clock; the rest stall whole, which fills pipelines.
            chances = self._random.random((_PATTERN // _BURST, _BURST))
            whole = self._random.random((len(chances), 1)) < 0.5
            controls[np.where(whole, chances[:, :1], chances).ravel() < self._stalls] ^= bit
        return controls

    def _observe(self, trace: Words, controls: Controls) -> None:
        valid, ready = trace & VALID != 0, controls & READY != 0
        taken, given = np.flatnonzero(trace & TAKEN != 0), np.flatnonzero(valid & ready)

        faults = [
            (clock, "an output is X or Z") for clock in np.flatnonzero(trace & UNKNOWN != 0)[:1]
        ]
        stalled = np.flatnonzero(valid & ~ready)
        after = np.append(0, stalled + 1)
        before = np.append(self._held, trace[stalled])
        self._held = int(before[-1]) if after[-1] == len(trace) else 0
        due = (before != 0) & (after < len(trace))
        moved = (before[due] ^ trace[after[due]]) & (VALID | WORD_MASK) != 0
        faults += [(clock, "an output changed while stalled") for clock in after[due][moved][:1]]
        # Output k answers input k: those past the ones already owed need an input in this trace.
        unowed = given[self._taken - self._given :]
        paired = min(len(unowed), len(taken))
        early = np.append(unowed[:paired][unowed[:paired] < taken[:paired]], unowed[paired:])
        faults += [(clock, "an output came that no input asked for") for clock in early[:1]]
        if faults:
            clock, reason = min(faults, key=lambda fault: fault[0])
            self.fault = f"{reason} on clock {self._now + clock}"
            given = given[given < clock]

        if len(taken) and not self._taken:
            self._first_taken = self._now + int(taken[0])
        if len(given):
            if self.latency is None:
                self.latency = self._now + int(given[0]) - self._first_taken
            self.clocks = self._now + int(given[-1]) + 1
            self._idle, controls = 0, controls[given[-1] + 1 :]
        self._outputs.append(trace[given])
        self._taken += len(taken)
        self._given += len(given)
        # Only clocks that we did not stall count against the core.
        self._idle += int(np.count_nonzero(controls == OFFER | READY))
        if self._idle > self._patience and not self.fault:
            self.fault = (
                f"the core hung after {self._given} outputs: "
                f"none came in the next {self._patience} unstalled clocks"
            )
