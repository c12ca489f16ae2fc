"""A core's latency in time and in samples, beside the delay that the filter itself must have."""

from typing import NamedTuple

import numpy as np

from ..design.rate.chain import RateChange
from ..design.response import UnitCircle
from ..design.specification import hertz, hertz_roughly
from ..fixed.analysis.target_response import target_response
from ..wording import duration, figure
from .core import Core

# The phase is differenced over this share of the passband: far below any feature's width.
_PHASE_STEP = 1e-4
# A controller has no passband. Its delay is given at this share of fs, and its lag as this angle.
_CONTROLLER_CYCLES, _LAG_DEGREES = 0.01, 10


class Latency(NamedTuple):
    """`ns` and `samples` are the core's latency at `clock` Hz.

    With no clock given, that is the slowest that keeps up. `group_delay_samples` is the float
    design's own delay at `group_delay_hz`.
    """

    clock: float
    ns: float
    samples: float
    group_delay_samples: float
    group_delay_hz: float


def least_clock(core: Core) -> float:
    """The slowest clock that keeps up with fs, in Hz."""
    return core.fixed.fs * core.inputs * core.clocks_per_sample / core.fixed.lanes


def latency_of(core: Core) -> Latency:
    """The figures behind `latency_text`."""
    design = core.fixed.design
    clock = core.clock or least_clock(core)
    seconds = core.latency / clock
    if isinstance(design, RateChange):
        delay = design.figures.delay_at_dc * design.fs
        return Latency(clock, seconds * 1e9, seconds * design.fs, delay, 0.0)
    target = target_response(design)
    # In the passband: at DC or Nyquist where it reaches them, and otherwise in its middle.
    passed = target.hz[target.passband]
    if design.is_controller:
        hz = design.fs * _CONTROLLER_CYCLES
    elif target.passband[0] or target.passband[-1]:
        hz = float(passed[0] if target.passband[0] else passed[-1])
    else:
        hz = float(passed[np.argmin(np.abs(passed - np.sqrt(passed[0] * passed[-1])))])
    others = np.abs(target.hz[~target.passband] - hz)
    step = (
        _PHASE_STEP * others.min(initial=hz if design.is_controller else design.fs / 2) / design.fs
    )
    below, above = UnitCircle(np.clip(hz / design.fs + np.array([-step, step]), 0, 0.5)).cascade(
        design.sos
    )
    span = step if hz in (0, design.fs / 2) else 2 * step
    # Rounded, or a flat filter would show float noise as its delay. Adding 0 turns -0 into 0.
    group_delay = round(-float(np.angle(above / below)) / (2 * np.pi * span), 6) + 0.0
    return Latency(clock, seconds * 1e9, seconds * design.fs, group_delay, hz)


def latency_text(core: Core) -> str:
    """Such as "40 ns, or 0.04 samples, at a clock of 100 MHz; the filter's own group delay ..."."""
    clock, ns, samples, group_delay, hz = latency_of(core)
    which = "a clock of" if core.clock else "the slowest clock that keeps up,"
    where = hertz_roughly(hz) if hz else "DC"
    text = f"{duration(ns / 1e9)}, or {figure(samples)} samples, at {which} {hertz(clock)}"
    if isinstance(core.fixed.design, RateChange):  # its group delay has a line of its own
        return text.replace(" samples", " input samples")
    if core.fixed.design.is_controller:
        where = hertz_roughly(_LAG_DEGREES / 360 * 1e9 / ns)
        return f"{text}, which is {_LAG_DEGREES} degrees of lag at {where}"
    whose = "channel 0's" if len(core.fixed.bank) > 1 else "the filter's"
    return (
        f"{text}; {whose} own group delay at {where} is "
        f"{duration(group_delay / core.fixed.fs)}, or {figure(group_delay)} samples"
    )
