"""A controller's settings and gains: what each may be, and the words of a reloadable one."""

import math
from dataclasses import replace
from typing import TYPE_CHECKING

from ..design.controller import Controller, Pid, Settings
from ..design.design import Design
from ..design.specification import hertz
from ..errors import InputError, warn_of, whole_number
from .analysis.accuracy import Analysis
from .analysis.controller_gains import D_GAIN, I_GAIN, P_GAIN
from .analysis.guarantees import breaches
from .formats import ONE_BIT, Format
from .options import Options

if TYPE_CHECKING:
    from .filter import FixedFilter

SETPOINT, LOW, HIGH, PRESET = "setpoint", "low", "high", "preset"
GAINS = ("KP", "KI", "KD")
# So that the end of a range is still within it when it is typed as it was printed.
_TYPED = 1 + 1e-6


def with_controller(design: Design, options: Options) -> Design:
    """`design`, as a controller if it has a setpoint. Options that do not suit it are refused."""
    controller = design.controller
    if controller is None and options.setpoint is not None:
        controller = Controller(0.0, 0.0, 1.0, tuple(map(tuple, design.sos.tolist())))
    kind = "a controller" if design.is_controller else "a filter with --setpoint"
    tunable = controller is not None and controller.pid is not None
    if options.gain_range is not None and not tunable:
        raise InputError("--gain-range applies only with --pid; leave it out")
    if options.preset is not None and not design.is_controller:
        raise InputError("--preset sets an integrator, and this filter has none; leave it out")
    if options.overflow == "wrap" and (controller or options.limits):
        raise InputError("an output that is held within limits cannot wrap; leave out --overflow")
    if controller is None:
        return design
    if not (controller.integral or controller.proportional or controller.rest):
        raise InputError("every gain is 0, so the controller is silent; give KP, KI or KD")
    if options.reloadable and not tunable:
        raise InputError(
            f"{kind} can be reloaded only if it is stated by --pid; state it so, with any filters "
            "after it, or leave out --reloadable"
        )
    goals, widths = options.goals, (options.coefficient_bits, options.state_bits)
    for unsuited, problem in (
        (options.lanes > 1, "takes one sample a clock; leave out --lanes"),
        (options.cover or options.cutoff_range, "reloads only its gains; give --gain-range"),
        (goals.snr or goals.response_error, "is judged by its worst sample; give --max-error"),
        (options.scaling != "l1", "lets no inner word overflow; leave out --scaling"),
        (any(isinstance(each, tuple) for each in widths), "takes one word length for all sections"),
    ):
        if unsuited:
            raise InputError(f"{kind} {problem}")
    return replace(design, controller=controller)


def checked_settings(options: Options, source: Format, output: Format) -> Settings:
    """The limits, preset and setpoint of `options`, which must fit the samples."""
    low, high = (
        _sample(f"the {side} limit of a {output.bits}-bit output", end, output)
        for side, end in zip((LOW, HIGH), options.limits or (output.low, output.high), strict=True)
    )
    preset, setpoint = options.preset, options.setpoint
    if preset is None:
        preset = min(max(0, low), high)
    if setpoint is not None and source == ONE_BIT:
        raise InputError("a one-bit input has no value between its two; leave out --setpoint")
    if setpoint is not None:
        setpoint = _sample(f"the setpoint of a {source.bits}-bit input", setpoint, source)
    preset = whole_number("the preset, which must be within the limits,", preset, low, high)
    return Settings(low, high, preset, setpoint)


def _sample(name: str, value: int, format: Format) -> int:
    try:
        return whole_number(name, value, format.low, format.high)
    except InputError as error:
        raise InputError(f"{error}. It is signed even on an offset-binary port") from None


def gain_spans(own: Pid, factor: float) -> list[tuple[float, float]]:
    """The least and greatest size of KP, KI and KD in a reloadable core. Each may also be 0."""
    return [(abs(gain) / factor / _TYPED, abs(gain) * factor * _TYPED) for gain in own[:3]]


def span_text(least: float, most: float) -> str:
    return f"{least * _TYPED:.7g} to {most / _TYPED:.7g}"


def to_word(value: float, fraction: int) -> int:
    """`value`·2**`fraction` to the nearest integer, ties away from zero, as in the C header."""
    scaled = abs(math.ldexp(value, fraction))
    return int(math.copysign(int(scaled) + (scaled - int(scaled) >= 0.5), value))


def covered_spans(fixed: "FixedFilter") -> list[tuple[float, float]]:
    """`gain_spans` of a reloadable core. Every channel takes the gains that any does."""
    assert fixed.options is not None
    controllers = (each.controller for each in (fixed.design, *(s.design for s in fixed.bank)))
    spans = [gain_spans(c.pid, fixed.options.gain_factor) for c in controllers if c and c.pid]
    return [
        (min((least for least, _ in each if least), default=0.0), max(most for _, most in each))
        for each in zip(*spans, strict=True)
    ]


def derivative_cutoff(fixed: "FixedFilter") -> float | None:
    """The one that is wired into a PID core, if any channel has a KD."""
    controllers = (each.controller for each in (fixed.design, *(s.design for s in fixed.bank)))
    return next((c.pid.cutoff for c in controllers if c and c.pid and c.pid.kd), None)


def controller_words(
    fixed: "FixedFilter", design: Design, changes: Options, channel: int = 0
) -> list[int]:
    """The words for the gains of `design`, and for the core's settings but for `changes`."""
    spans, cutoff, fixed = covered_spans(fixed), derivative_cutoff(fixed), fixed.channel(channel)
    assert fixed.design.controller and fixed.design.controller.pid and fixed.options
    own, graph = fixed.design.controller.pid._replace(cutoff=cutoff), fixed.graph
    gains = _gains(fixed, own, design)
    for name, gain, (least, most) in zip(GAINS, gains, spans, strict=False):
        if gain and not most:
            raise InputError(
                f"{name} is 0 in this core, so it has no register; generate it again with a {name}"
            )
        if gain and not least <= abs(gain) <= most:
            raise InputError(
                f"{name} is {gain:.10g}, and this core takes 0, or {span_text(least, most)} with "
                "either sign; generate it again with a nearer gain, or a wider --gain-range"
            )
    names = [term.name for _, term in graph.reloadable()]
    for name, cause in ((SETPOINT, "--setpoint"), (PRESET, "a KI")):
        if getattr(changes, name) is not None and name not in names:
            raise InputError(f"this core has no {name}; generate it again with {cause}")
    low, high, preset, setpoint = fixed.settings
    limits = changes.limits or (int(low), int(high))
    kept = {"limits": limits, "preset": int(min(max(preset, limits[0]), limits[1]))}
    kept["setpoint"] = setpoint
    changes = changes.updated({k: v for k, v in kept.items() if getattr(changes, k) is None})
    words = checked_settings(changes, graph.input, graph.output.format)._asdict()
    weights = dict(zip((I_GAIN, P_GAIN, D_GAIN), gains.weights(fixed.fs), strict=True))
    loaded = [
        to_word(weights[term.name], term.fraction) if term.name in weights else words[term.name]
        for _, term in graph.reloadable()
    ]
    if fixed.options.fixes_words and gains != own:  # sizing has vouched for any other core
        ideal = fixed.design.controller
        parts = Controller(*gains.weights(fixed.fs), ideal.rest, ideal.after, gains)
        analysis = Analysis(replace(fixed.design, controller=parts), graph.with_words(loaded))
        warn_of(map(str, breaches(analysis, fixed.goals).values()), stacklevel=3)
    return loaded


def _gains(fixed: "FixedFilter", own: Pid, design: Design) -> Pid:
    """The gains of `design`, which must have the core's own filters, if it states any."""
    controller, built_in = design.controller, fixed.design.controller
    assert built_in is not None
    if controller is None or controller.pid is None:
        raise InputError("this core is a PID controller; give it gains, with --pid KP KI KD")
    if design.fs != fixed.fs:
        raise InputError(f"the core is for fs {hertz(fixed.fs)}; design the controller for that")
    gains = controller.pid
    if gains.kd and own.cutoff and gains.cutoff != own.cutoff:
        raise InputError(
            f"the derivative's cutoff is wired into the core; give {hertz(own.cutoff or 0)}, or "
            "generate the core again"
        )
    if (controller.after, gains.scale) != (built_in.after, own.scale):
        if controller.after or gains.scale != 1:
            raise InputError(
                "the filters and the gain after the sum are wired into the core; give only the "
                f"PID's gains, or generate it again. It is: {fixed.design.description}"
            )
        message = f"only the gains change; the rest stays as in: {fixed.design.description}"
        warn_of([message], stacklevel=4)
    return own._replace(kp=gains.kp, ki=gains.ki, kd=gains.kd)
