"""A timing diagram of a core's two handshakes."""

from itertools import pairwise

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..hdl.core import Core
from .drawing import BLUE, DARK_GREY, GREY, ORANGE, canvas

_SAMPLES = 3
_LONGEST_GAP = 5  # idle clocks that are drawn in full
_EDGE = 0.08  # of a clock, for a signal to change
_HEIGHT = 0.6  # of a row, for a high level


def timing_diagram(core: Core) -> Figure:
    """Three transfers at full rate with no back-pressure. Long idle stretches are cut short."""
    entering = [k * core.datapath.spacing for k in range(_SAMPLES)]
    leaving = [clock + core.latency for clock in entering]
    down, up, first_input = core.fixed.design.down, core.fixed.design.up, 0
    if core.sources:  # the input of channel 0, and the outputs that follow when a frame is there
        entering, leaving = entering[:1], leaving[: core.traffic.outputs_for(core.sources[0] + 1)]
    elif down > 1:  # the input that completes the first output
        entering, leaving, first_input = entering[:1], leaving[:1], core.traffic.trigger
    elif up > 1:
        gap, first_input = core.clocks_per_sample // up, core.traffic.trigger
        entering, leaving = [0], [core.latency + k * gap for k in range(min(up, _SAMPLES))]
    elif not core.traffic.is_steady:
        entering, leaving = entering[:2], leaving[:2]
    clocks = _columns(sorted({-1, *entering, *leaving, leaving[-1] + 1}))

    def samples(transfer: int) -> str:
        first, last = transfer * core.fixed.lanes, (transfer + 1) * core.fixed.lanes - 1
        return f"{first}–{last}" if last > first else str(first)

    def words(letter: str, at: list[int]) -> list[str]:
        start = first_input * (letter == "x")
        return [
            letter + samples(start + at.index(clock)) if clock in at else "" for clock in clocks
        ]

    taken, given = words("x", entering), words("y", leaving)
    handshake = "s_axis_tvalid & tready" if core.backpressure else "s_axis_tvalid"
    rows: dict[str, list] = {
        handshake: [bool(word) for word in taken],
        "s_axis_tdata": taken,
        "m_axis_tvalid": [bool(word) for word in given],
        "m_axis_tdata": given,
    }
    figure = canvas(9, 2.5)
    axes = figure.subplots()
    ticks = [edge / 2 for edge in range(2 * len(clocks) + 1)]
    levels = [_HEIGHT * (1 - edge % 2) for edge in range(len(ticks))]
    axes.step(ticks, levels, where="post", color=DARK_GREY, linewidth=0.9)
    for row, values in enumerate(rows.values(), 1):
        (_flag if isinstance(values[0], bool) else _bus)(axes, -row, values)
    for column, clock in enumerate(clocks):
        if clock is None:
            axes.axvspan(column + 0.3, column + 0.7, color="white", alpha=0.85, zorder=3)

    start, end = clocks.index(0) + 0.5, clocks.index(core.latency) + 0.5
    arrow = {"arrowstyle": "<->", "color": ORANGE, "shrinkA": 0, "shrinkB": 0}
    axes.annotate("", (start, 1), (end, 1), arrowprops=arrow)
    axes.text((start + end) / 2, 1.12, f"latency: {core.latency} clocks", ha="center", fontsize=9)
    numbers = ["…" if clock is None else "" if clock < 0 else str(clock) for clock in clocks]
    axes.set_xticks([column + 0.5 for column in range(len(clocks))], numbers, fontsize=8)
    names = ["clk", *rows]
    axes.set_yticks([_HEIGHT / 2 - row for row in range(len(names))], names, family="monospace")
    axes.set(xlim=(0, len(clocks)), ylim=(-len(rows) - 0.3, 1.7))
    axes.tick_params(length=0, labelsize=8)
    axes.spines[:].set_visible(False)
    return figure


def _columns(events: list[int]) -> list[int | None]:
    """The clocks to draw, with None for those left out."""
    clocks: list[int | None] = [events[0]]
    for last, clock in pairwise(events):
        clocks += (
            range(last + 1, clock + 1) if clock - last <= _LONGEST_GAP else [last + 1, None, clock]
        )
    return clocks


def _flag(axes: Axes, base: int, values: list) -> None:
    xs = [column + side for column in range(len(values)) for side in (_EDGE, 1 - _EDGE)]
    axes.plot(
        xs, [base + _HEIGHT * value for value in values for _ in range(2)], color=BLUE, lw=1.2
    )


def _bus(axes: Axes, base: int, words: list) -> None:
    middle, top = base + _HEIGHT / 2, base + _HEIGHT
    axes.plot([0, len(words)], [middle, middle], color=GREY, linewidth=1, zorder=0)
    for column, word in enumerate(words):
        if word:
            xs = [column + x for x in (0, _EDGE, 1 - _EDGE, 1, 1 - _EDGE, _EDGE)]
            axes.fill(xs, [middle, top, top, middle, base, base], fc="#e3eefa", ec=BLUE, lw=1)
            axes.text(column + 0.5, middle, word, ha="center", va="center", fontsize=8)
