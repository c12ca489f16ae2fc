"""What the user asked of the fixed-point filter, checked."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..choices import OPTIMIZATIONS, OVERFLOWS, ROUNDINGS, SCALINGS, STRUCTURES
from ..design.design import Design
from ..errors import InputError, one_of, positive_number, whole_number
from ..targets import TARGETS
from .formats import MAX_WORD_BITS, Format

SAMPLE_BITS = (4, 32)
COEFFICIENT_BITS = (2, MAX_WORD_BITS)
STATE_BITS = (4, MAX_WORD_BITS)
MAX_HEADROOM = 32
MAX_COVER = 64
MAX_LANES = 64
LAST_BIT_LSB = 1.0
RESPONSE_DB = 0.01

Bits = int | Sequence[int | None] | None
"""One word length for all sections, one for each, or None to have it sized."""


@dataclass(frozen=True)
class Goals:
    """Goals other than the default promises. `quantize` describes each."""

    snr: float | None = None
    response_error: float | None = None
    max_error: float | None = None

    def __post_init__(self) -> None:
        for name, most in (("snr", 400), ("response_error", 6), ("max_error", 2**31)):
            if (value := getattr(self, name)) is not None:
                label = name.replace("_", "-")
                if positive_number(label, value) > most:
                    raise InputError(f"{label} is {value:g}; give a number up to {most}")
                object.__setattr__(self, name, float(value))

    @property
    def response_db(self) -> float:
        return self.response_error or RESPONSE_DB

    @property
    def default_accuracy(self) -> bool:
        """Whether the Arithmetic and Rest promises stand, rather than a goal in their place."""
        return self.snr is None and self.max_error is None

    @property
    def last_bit(self) -> bool:
        """Whether the Accuracy promise stands, as it does when no goal is given."""
        return self.default_accuracy and self.response_error is None

    @property
    def lean(self) -> bool:
        """Whether the coefficients need only keep the gain, and not every sample, close."""
        return self.default_accuracy and not self.last_bit

    @property
    def error_limit(self) -> float | None:
        """How far any sample may be from the float design, in LSB, if there is a limit."""
        return LAST_BIT_LSB if self.last_bit else self.max_error


LEAN = Goals(response_error=RESPONSE_DB)
"""Every promise but Accuracy."""


@dataclass(frozen=True)
class Options:
    """The arguments of `quantize`, hashable so that work can be shared between calls."""

    input_bits: int = 16
    output_bits: int | None = None
    headroom: int = 0
    coefficient_bits: Bits = None
    state_bits: Bits = None
    rounding: str | None = None
    overflow: str = "saturate"
    structure: str = "auto"
    optimize: str = "area"
    scaling: str = "l1"
    target: str = "ecp5"
    goals: Goals = Goals()
    reloadable: bool = False
    cover: Sequence[Design] = ()
    cutoff_range: Sequence[float] | None = None
    lanes: int = 1

    def __post_init__(self) -> None:
        def keep(name: str, value: object) -> None:
            object.__setattr__(self, name, value)

        keep("input_bits", whole_number("input-bits", self.input_bits, *SAMPLE_BITS))
        if self.output_bits is not None:
            keep("output_bits", whole_number("output-bits", self.output_bits, *SAMPLE_BITS))
        keep("headroom", whole_number("headroom", self.headroom, 0, MAX_HEADROOM))
        keep("coefficient_bits", _bits("coefficient-bits", self.coefficient_bits, COEFFICIENT_BITS))
        keep("state_bits", _bits("state-bits", self.state_bits, STATE_BITS))
        if self.rounding is not None:
            one_of("rounding", self.rounding, ROUNDINGS)
        one_of("overflow", self.overflow, OVERFLOWS)
        one_of("structure", self.structure, ("auto", *STRUCTURES))
        one_of("optimize", self.optimize, OPTIMIZATIONS)
        one_of("scaling", self.scaling, SCALINGS)
        one_of("target", self.target, TARGETS)
        keep("cover", _cover(self.cover))
        if self.cutoff_range is not None:
            keep("cutoff_range", _cutoff_range(self.cutoff_range))
        keep("reloadable", bool(self.reloadable or self.cover or self.cutoff_range))
        keep("lanes", whole_number("lanes", self.lanes, 1, MAX_LANES))
        if self.lanes > 1:
            self._check_beside_lanes()

    def _check_beside_lanes(self) -> None:
        if self.reloadable:
            raise InputError(
                "a core with lanes cannot reload its coefficients; leave out --lanes, or "
                "--reloadable, --cutoff-range and --cover"
            )
        if self.structure != "auto":
            raise InputError(
                f"the {self.structure} structure takes one sample at a time; "
                "leave out --structure, since lanes have a block structure of their own"
            )
        if self.scaling != "l1":
            raise InputError(
                f"scaling {self.scaling} lets inner words overflow, which a core with lanes has no "
                "guard against; leave out --scaling"
            )

    @property
    def fixes_words(self) -> bool:
        """Whether a word length or the rounding is given, which may put a promise out of reach."""
        return bool(self.coefficient_bits or self.state_bits or self.rounding)

    @property
    def output(self) -> Format:
        """The output sample, with the input's full scale as 1."""
        bits = self.output_bits or self.input_bits
        return Format(bits, bits - 1 - self.headroom)


def per_section(name: str, bits: Bits, count: int) -> tuple[int | None, ...]:
    """One entry for each of `count` sections."""
    if not isinstance(bits, Sequence):
        return (bits,) * count
    if len(bits) != count:
        raise InputError(
            f"{name} has {len(bits)} entries, but the filter has {count} sections; "
            "give one for each, or one number for all"
        )
    return tuple(bits)


def _bits(name: str, value: Any, limits: tuple[int, int]) -> Bits:
    if isinstance(value, list | tuple | range | np.ndarray):
        return tuple(None if bits is None else whole_number(name, bits, *limits) for bits in value)
    return None if value is None else whole_number(name, value, *limits)


def _cover(value: Any) -> tuple[Design, ...]:
    designs = tuple(value) if isinstance(value, list | tuple) else (value,)
    if not all(isinstance(design, Design) for design in designs):
        raise InputError("cover is not a list of designs; make each with butterworth or the like")
    if len(designs) > MAX_COVER:
        raise InputError(f"cover has {len(designs)} designs; give at most {MAX_COVER}")
    return designs


def _cutoff_range(value: Any) -> tuple[float, float]:
    if not isinstance(value, list | tuple | np.ndarray) or len(value) != 2:
        raise InputError("cutoff-range takes two frequencies; give low, then high")
    low, high = (positive_number("cutoff-range", edge) for edge in value)
    if low >= high:
        raise InputError(f"cutoff-range {low:g} to {high:g} is in the wrong order; give low first")
    return low, high
