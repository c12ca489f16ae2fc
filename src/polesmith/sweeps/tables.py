"""A finished sweep as tables, for the terminal, the page and the CSV file."""

import csv
import io
from collections import Counter
from collections.abc import Iterable
from dataclasses import fields
from typing import NamedTuple

from ..wording import counted
from .point import Point, choice_text, swept_axes
from .result import Sweep
from .selection import all_measured


class _Column(NamedTuple):
    heading: str
    field: str
    style: str = ""
    usual: object = None
    """A value that is not worth a column if every row has it."""


_BUILT_AS = _Column("built as", "built_structure")
_COLUMNS = (
    _Column("SNR dB", "snr_db", ".2f"),
    _Column("peak LSB", "peak_error", ".2f"),
    _Column("arithmetic dB", "arithmetic_snr_db", ".2f"),
    _Column("response dB", "response_error_db", ".2g"),
    _Column("spec met", "meets_specification"),
    _Column("overflows", "overflows", usual=0),
    _Column("limit cycle", "limit_cycle_bound", usual=0),
    _Column("clocks", "clocks_per_sample", usual=1),
    _Column("DSP", "dsp"),
    _Column("est. LUT", "estimated_lut"),
    _Column("est. FF", "estimated_ff"),
    _Column("meas. LUT", "measured_lut"),
    _Column("meas. FF", "measured_ff"),
    _Column("meas. MHz", "measured_mhz", ".1f"),
)


def summary_lines(sweep: Sweep) -> list[tuple[str, str]]:
    """What was swept, as (label, text)."""
    counts = Counter(point.status for point in sweep.points)
    statuses = ", ".join(f"{count:,} {status}" for status, count in counts.most_common())
    points = f"{len(sweep.points):,} ({statuses})"
    if sweep.resumed:
        points += f"; {sweep.resumed:,} resumed from the journal"
    basis = "measured" if all_measured(sweep.points) else "estimated"
    measures = f"SNR, DSP blocks, {basis} LUTs and clocks per sample"
    inputs = _widths(point.input_bits for point in sweep.points)
    outputs = _widths(point.output_bits for point in sweep.points)
    samples, options = f"{inputs} bits in, {outputs} bits out", sweep.settings.options
    if options.headroom:
        samples += f", with {counted(options.headroom, 'bit')} of headroom"
    if options.lanes > 1:
        samples += f"; {options.lanes} lanes"
    return [
        ("Filter", sweep.design.description),
        ("Samples", samples),
        ("Signal", sweep.signal),
        ("Errors", "SNR and peak are measured against the float design"),
        ("Points", points),
        ("Target", options.target),
        ("Front", f"{counted(len(sweep.front), 'point')}, by {measures}"),
    ]


def _widths(widths: Iterable[int]) -> str:
    first, *rest = sorted(set(widths))
    return f"{first} to {rest[-1]}" if rest else str(first)


def point_rows(sweep: Sweep, points: Iterable[Point]) -> list[list[str]]:
    """A heading and a row for each working point, less the columns that say nothing."""
    points, axes = list(points), swept_axes(sweep.points)
    columns = [
        column
        for column in _COLUMNS
        if any(getattr(point, column.field) not in (None, column.usual) for point in points)
    ]
    if any(point.built_structure != point.structure for point in points):
        columns.insert(0, _BUILT_AS)
    rows = [[axis.removesuffix("_bits") for axis in axes] + [each.heading for each in columns]]
    for point in points:
        asked = [choice_text(getattr(point, axis)) for axis in axes]
        rows.append(asked + [_cell(getattr(point, each.field), each.style) for each in columns])
    return rows


def _cell(value: object, style: str) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    return "-" if value is None else format(value, style)


def role(sweep: Sweep, point: Point) -> str:
    """Why a point is singled out, or an empty string."""
    roles = {sweep.limit_cycle_free: "no limit cycle", sweep.nearest: "nearest", sweep.best: "best"}
    return roles.get(point, "")


def to_csv(sweep: Sweep) -> str:
    """One row a point, under the names of `Point`'s fields."""
    text = io.StringIO()
    writer = csv.DictWriter(text, [each.name for each in fields(Point)], lineterminator="\n")
    writer.writeheader()
    for point in sweep.points:
        flags = {k: str(v).lower() for k, v in vars(point).items() if isinstance(v, bool)}
        writer.writerow(vars(point) | flags)
    return text.getvalue()
