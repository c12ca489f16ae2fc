"""An estimate of a datapath's Fmax, and the warning when the clock is well above it."""

from ..design.specification import hertz
from ..fixed.sizing.loop_period import MULTIPLIER_DELAY, loop_period
from ..targets import TARGETS
from .aligner import Aligned
from .datapath import Datapath
from .pipelined import PipelinedDatapath
from .scheduling.operations import MULTIPLIER_NS

# A line through the periods of cores placed on the ECP5, from 40 to 139 MHz, to within 10%. The
# slope is under 1 because carries ripple through chained adders at the same time.
_OVERHEAD_NS = 2.2
_SLOPE = 0.79
# With lanes, the routes to the DSP blocks lengthen as they fill the device, up to the largest ECP5.
_NS_A_DSP_BLOCK, _MOST_DSP_BLOCKS = 0.03, 156
# A clock up to this many times the estimate may be met, with luck or a faster speed grade.
_MARGIN = 1.25
# Where polesmith cannot time a family, its fastest parts may take a lone multiplier this far.
_UNTIMED_MARGIN = 2.5


def estimated_fmax(datapath: Datapath) -> float:
    """The clock rate in Hz that it is likely to reach on its filter's target."""
    name, spread = datapath.fixed.target, 0.0
    if datapath.fixed.lanes > 1 and TARGETS[name].nextpnr:
        spread = _NS_A_DSP_BLOCK * min(datapath.multiplier_count, _MOST_DSP_BLOCKS)
    return _rate(_path_ns(datapath), name, spread)


def clock_warning(datapath: Datapath, clock: float | None) -> str | None:
    """What to say if `datapath` is unlikely to reach `clock`."""
    if clock is None or not (why := too_slow(datapath, clock)):
        return None
    return f"this core is unlikely to reach the clock of {hertz(clock)}: {why}"


def too_slow(datapath: Datapath, clock: float) -> str | None:
    """The estimate and what to do, if it is well under `clock`."""
    name, fmax = datapath.fixed.target, estimated_fmax(datapath)
    target, fastest = TARGETS[name], _rate(MULTIPLIER_NS, name)
    margin = _MARGIN if target.nextpnr or fmax < fastest else _UNTIMED_MARGIN
    if clock <= fmax * margin:
        return None
    fix = "lower the clock"
    sections = datapath.fixed.graph.sections
    if datapath.fixed.lanes > 1:
        fix += ", with more lanes"
        if _path_ns(datapath) > MULTIPLIER_NS and datapath.fixed.optimize != "speed":
            fix += ", or try --optimize speed"
    elif datapath.parts != [datapath]:
        fix += ", or give fewer output bits"
    elif datapath.fixed.fs > fastest and _could_have_lanes(datapath):
        fix = f"for an fs above about {_megahertz(fastest)}, give --lanes and a lower clock"
    elif fmax < fastest and any(loop_period(each.nodes) > MULTIPLIER_DELAY for each in sections):
        fix = (
            "--optimize speed, with the automatic structure, puts registers in its feedback loops "
            f"for up to about {_megahertz(fastest)}"
        )
        if datapath.fixed.reloadable:
            fix = (
                "lower the clock, or give --optimize speed with --structure pipelined-delta or "
                "lookahead, whose loops are faster but whose output jumps on a retune"
            )
    judge = "synth measures it" if target.nextpnr else "your vendor's tools have the last word"
    return f"its Fmax on the {target.device} is estimated at {_megahertz(fmax)} ({judge}); {fix}"


def _could_have_lanes(datapath: Datapath) -> bool:
    fixed = datapath.fixed
    return datapath.channels == 1 and not (fixed.reloadable or fixed.graph.output.clamp)


def _path_ns(datapath: Datapath) -> float:
    """The longest path between registers, counted as no shorter than a multiplier."""
    if datapath.parts != [datapath]:
        return max(map(_path_ns, datapath.parts))
    if isinstance(datapath, Aligned):
        return _path_ns(datapath.inner)
    if isinstance(datapath, PipelinedDatapath):
        return max(datapath.pipeline.schedule.period_ns, MULTIPLIER_NS)
    return MULTIPLIER_NS


def _rate(path_ns: float, target: str, routing_ns: float = 0.0) -> float:
    return 1e9 / (_OVERHEAD_NS + _SLOPE * path_ns + routing_ns) * TARGETS[target].speed


def _megahertz(hz: float) -> str:
    return f"{hz / 1e6:.0f} MHz"
