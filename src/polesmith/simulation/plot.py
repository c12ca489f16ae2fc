"""A picture of a simulation, drawn from a summary whose size does not depend on its length."""

from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from ..fixed.analysis.guarantees import rounded_up
from ..fixed.filter import FixedFilter
from ..io.samples.source import Block, Source
from .metrics import Accuracy, Floats
from .signals import silence
from .spectrum import Spectra
from .transfers import Flags, flags_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# Stretches of time in the envelopes: about two for each pixel across the figure.
_BUCKETS = 2000
# Samples in each FFT of the averaged spectra, at most.
_LONGEST_WINDOW = 1 << 17
# Stopbands fall without end, so the spectra stop this far under the noise of rounding the output.
_FLOOR_DB, _ABOVE_PEAK_DB = 50, 10
_TITLE_LETTERS = 120
_INPUT, _OUTPUT, _TOTAL, _ARITHMETIC, _COEFFICIENTS = range(5)
_STYLES = [
    {"label": "input", "color": "#b8bec6"},
    {"label": "core output", "color": "#1f63a8"},
    {"label": "total error", "color": "#6b4c9a"},
    {"label": "arithmetic error", "color": "#e08a1e"},
    {"label": "coefficient error", "color": "#23855b"},
]


class SimulationPlot:
    """Keeps the envelopes and the averaged spectra of a simulation's first channel."""

    def __init__(self, fixed: FixedFilter, source: Source) -> None:
        self._fixed = fixed = fixed.channel(0)
        self._source = source
        self._seen = 0
        self._length = source.length * fixed.design.up // fixed.design.down
        self._bucket = max(-(-self._length // _BUCKETS), 1)
        self._low = np.full((_BUCKETS, len(_STYLES)), np.inf)
        self._high = -self._low

        self._spectra = Spectra(self._length, len(_STYLES), fixed.output_fs, _LONGEST_WINDOW)
        self._models: tuple[Callable[..., NDArray], ...] = (
            fixed.stream().run,
            fixed.float_runner(),
            fixed.float_runner(quantized=True),
        )

    def add(self, samples: Block, output: Block, ideal: Floats, quantized: Floats) -> None:
        """Take in the next block."""
        scale = self._fixed.output_scale
        samples, output = samples[:, 0], output[:, 0]
        ideal, quantized = ideal[:, 0], quantized[:, 0]
        errors = output - ideal, output - quantized, quantized - ideal
        signals = np.stack([self._at_the_output_rate(samples) * scale, output, *errors], axis=1)

        buckets = (self._seen + np.arange(len(signals))) // self._bucket
        starts = np.flatnonzero(np.diff(buckets, prepend=-1))
        used = buckets[starts]
        self._low[used] = np.minimum(self._low[used], np.minimum.reduceat(signals, starts))
        self._high[used] = np.maximum(self._high[used], np.maximum.reduceat(signals, starts))
        self._seen += len(signals)

        for model in self._models:
            model(samples)
        self._spectra.add(signals)

    def _at_the_output_rate(self, samples: Block) -> NDArray:
        """The input, to draw beside the output: held, or the mean of each output's samples."""
        values = 2 * samples - 1 if self._fixed.input_bits == 1 else samples
        design = self._fixed.design
        return np.asarray(values.reshape(-1, design.down).mean(axis=1).repeat(design.up))

    @cached_property
    def _density(self) -> tuple[Floats, Floats]:
        """The frequencies, and the power at each in LSB² per Hz, once the last block is in."""
        # A signal that was cut off would splash over the stopband, so the models ring out.
        count = self._spectra.tail
        output, ideal, quantized = (
            run(silence(self._fixed, count))[:count] for run in self._models
        )
        tail = np.zeros((count, len(_STYLES)))
        tail[:, _OUTPUT] = output
        tail[:, _TOTAL] = tail[:, _COEFFICIENTS] = quantized - ideal
        self._spectra.add(tail)
        return self._spectra.density()

    def figure(self, verdict: str) -> "Figure":
        """Draw the signals, the errors and their spectra, with `verdict` under the title."""
        from matplotlib.figure import Figure
        from matplotlib.ticker import EngFormatter

        figure = Figure(figsize=(10, 10), dpi=120, layout="constrained")
        panels = figure.subplots(5, height_ratios=(3, 3, 2, 2, 4))
        signals, total, arithmetic, coefficients, spectra = panels
        columns = self._source.columns
        channel = f", first of {columns} channels" if columns > 1 else ""
        title = [self._fixed.design.description, self._source.description + channel, verdict]
        figure.suptitle("\n".join(map(_printable, title)), fontsize=11, parse_math=False)

        full_scale = 2.0 ** (self._fixed.output_bits - 1)
        for axes, traces, unit, label in (
            (signals, (_INPUT, _OUTPUT), full_scale, "fraction of the\noutput's full scale"),
            (total, (_TOTAL,), 1.0, "core − float design\n(output LSB)"),
            (arithmetic, (_ARITHMETIC,), 1.0, "from arithmetic\n(output LSB)"),
            (coefficients, (_COEFFICIENTS,), 1.0, "from coefficients\n(output LSB)"),
        ):
            for trace in traces:
                seconds, values = self._envelope(trace)
                axes.plot(seconds, values / unit, linewidth=0.8, **_STYLES[trace])
            axes.set_ylabel(label)
            axes.xaxis.set_major_formatter(EngFormatter("s"))
        self._mark_bound(total)

        hz, power = self._density
        density = power / (full_scale**2 / 2)  # against a full-scale sine
        levels = 10 * np.log10(np.where(density > 0, density, np.nan))
        if self._fixed.output_fs != self._fixed.fs:
            levels[:, _INPUT] = np.nan  # it has another rate
        for trace, style in enumerate(_STYLES):
            spectra.plot(hz, levels[:, trace], linewidth=0.9, **style)
        floor = 10 * np.log10(4 / 12 / self._fixed.output_fs / full_scale**2) - _FLOOR_DB
        spectra.set(xscale="log", ylabel="density (dBFS/Hz)")
        spectra.set_xlim(hz[0], hz[-1])
        spectra.set_ylim(floor, np.nanmax(levels, initial=floor + _FLOOR_DB) + _ABOVE_PEAK_DB)
        spectra.xaxis.set_major_formatter(EngFormatter("Hz"))

        for axes in figure.axes:
            axes.grid(alpha=0.3)
        if (down := self._fixed.design.down) > 1:
            spectra.lines[_INPUT].set_label(f"input, mean of {down}")
        figure.legend(handles=spectra.lines, loc="outside lower center", ncols=5, frameon=False)
        return figure

    def _mark_bound(self, axes: "Axes") -> None:
        """State the largest error seen, and draw the bound on it where there is one."""
        peak = max(self._high[:, _TOTAL].max(initial=0), -self._low[:, _TOTAL].min(initial=0))
        caption = f"largest error {peak:.2f} LSB"
        analysis = self._fixed.analysis
        if not analysis.can_overflow:
            bound, kind = (
                analysis.error_bound,
                "" if self._fixed.graph.output.clamp else "unclipped ",
            )
            for level in (-bound, bound):
                axes.axhline(level, color="black", linestyle="--", linewidth=0.9)
            caption += f"; dashed: ±{rounded_up(bound)} LSB, the bound on any {kind}sample"
        axes.set_title(caption, fontsize=10)

    def _envelope(self, trace: int) -> tuple[NDArray, NDArray]:
        """Return a line through the least and greatest value in each stretch of time."""
        count = -(-self._seen // self._bucket)
        seconds = np.arange(count) * self._bucket / self._fixed.output_fs
        values = np.stack([self._low[:count, trace], self._high[:count, trace]], axis=1)
        return np.repeat(seconds, 2), values.ravel()


def replayed(fixed: FixedFilter, samples: Block, output: Block, flags: Flags) -> SimulationPlot:
    """The plot of a finished run, from its first channel's `samples` and all of its `output`."""
    first, design = fixed.channel(0), fixed.design
    # A failure may have cut the run short, even within the outputs of one input.
    used = slice(len(output) // design.up * design.down)
    samples, output = (
        samples[used],
        output.reshape(len(output), -1)[: used.stop * design.up // design.down],
    )
    columns = np.broadcast_to(samples, (len(samples), output.shape[1]))
    source = Source(len(columns), output.shape[1], lambda: iter([columns]), "the given samples")
    plot = SimulationPlot(fixed, source)
    plot.add(samples, output, *Accuracy(first).add(samples, output[:, :1], **flags_of(flags, used)))
    return plot


def _printable(text: str) -> str:
    """Fit a line that may hold a file name to the figure."""
    text = "".join(letter if letter.isprintable() else "?" for letter in text)
    return text if len(text) <= _TITLE_LETTERS else f"{text[: _TITLE_LETTERS - 1]}…"
