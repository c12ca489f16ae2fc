"""What a filter must pass and stop, and the checks on band edges."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..errors import InputError, PastNyquist, positive_number

KINDS = {
    "lowpass": "low-pass",
    "highpass": "high-pass",
    "bandpass": "band-pass",
    "bandstop": "band-stop",
}
MIN_DB, MAX_DB = 1e-6, 300.0  # losses that float64 can tell from none, and from total
_LAST_PLACES = 1e-15

Edges = tuple[float, ...]
Bands = tuple[tuple[float, float], ...]


def hertz(*values: float) -> str:
    """Write a frequency, or the two ends of a band, for people: ``49 Hz to 1.9 kHz``."""

    def one(value: float) -> str:
        units = ((1e9, "GHz"), (1e6, "MHz"), (1e3, "kHz"))
        scale, unit = next((pair for pair in units if value >= pair[0]), (1.0, "Hz"))
        return f"{value / scale:.7g} {unit}"

    return " to ".join(map(one, values))


def hertz_roughly(value: float) -> str:
    """The same for a frequency that was found on a grid, whose last digits mean nothing."""
    return hertz(float(f"{value:.4g}"))


def checked_edges(name: str, value: Any, kind: str, fs: float) -> Edges:
    """Return the one or two rising edges that a `kind` of filter takes, all below Nyquist."""
    if isinstance(value, np.ndarray):
        value = value.tolist()
    given = value if isinstance(value, list | tuple) else [value]
    if kind.startswith("band") and len(given) != 2:
        raise InputError(f"{name} of a {KINDS[kind]} takes two frequencies; give low, then high")
    if not kind.startswith("band") and len(given) != 1:
        raise InputError(f"{name} of a {KINDS[kind]} takes one frequency, not {len(given)}")
    edges = tuple(positive_number(name, edge) for edge in given)
    if max(edges) >= fs / 2:
        raise PastNyquist(
            f"{name} edge {hertz(max(edges))} is at or past Nyquist, which is {hertz(fs / 2)} "
            f"at fs {hertz(fs)}; lower the edge or raise fs"
        )
    if len(edges) == 2 and edges[0] >= edges[1]:
        raise InputError(
            f"{name} edges {hertz(edges[0])} and {hertz(edges[1])} are in the wrong order; "
            "give the low edge first, then a higher one"
        )
    return edges


def check_losses(passband_db: float | None, stopband_db: float | None) -> None:
    """Refuse a ripple or an attenuation that no filter could have. None is not checked."""
    for name, value in (("passband-db", passband_db), ("stopband-db", stopband_db)):
        if value is not None and not MIN_DB <= positive_number(name, value) <= MAX_DB:
            raise InputError(f"{name} is {value:g}; give a loss from {MIN_DB:g} to {MAX_DB:g} dB")
    if passband_db is not None and stopband_db is not None and stopband_db <= passband_db:
        raise InputError(
            f"stopband-db ({stopband_db:g}) is not above passband-db ({passband_db:g}); "
            "ask for more loss in the stopband than in the passband"
        )


@dataclass(frozen=True)
class Specification:
    """A mask on the gain of a filter.

    Attributes
    ----------
    passbands, stopbands : tuple of (low, high)
        In Hz. Between them they reach 0 and Nyquist.
    passband_db, stopband_db : float
        The loss allowed in the passbands and needed in the stopbands, against a gain of 1.
    """

    passbands: Bands
    stopbands: Bands
    passband_db: float
    stopband_db: float

    @classmethod
    def from_edges(
        cls,
        kind: str,
        fs: float,
        passband: Edges,
        stopband: Edges,
        passband_db: float,
        stopband_db: float,
    ) -> "Specification":
        """Build the mask of one `kind` of filter, refusing edges in the wrong order."""
        check_losses(passband_db, stopband_db)
        starts_passing = kind in ("lowpass", "bandstop")
        outer, inner = (passband, stopband) if starts_passing else (stopband, passband)
        points = (0.0, outer[0], *inner, *outer[1:], fs / 2)
        if sorted(set(points)) != list(points):
            place = {"lowpass": "above", "highpass": "below", "bandpass": "outside"}
            raise InputError(
                f"the edges are in the wrong order: a {KINDS[kind]} needs its stopband "
                f"({hertz(*stopband)}) {place.get(kind, 'inside')} the passband edges that "
                f"{kind} gives ({hertz(*passband)}); move or swap them"
            )
        bands = tuple(zip(points[::2], points[1::2], strict=True))
        passing, stopping = bands[::2], bands[1::2]
        if not starts_passing:
            passing, stopping = stopping, passing
        return cls(passing, stopping, float(passband_db), float(stopband_db))

    @property
    def edges(self) -> Edges:
        """Every band edge between 0 and Nyquist, rising."""
        ends = sorted(edge for band in self.passbands + self.stopbands for edge in band)
        return tuple(ends[1:-1])

    @property
    def passband_edges(self) -> Edges:
        """The edges that bound a passband."""
        return tuple(edge for band in self.passbands for edge in band if edge in self.edges)

    @property
    def stopband_edges(self) -> Edges:
        """The edges that bound a stopband."""
        return tuple(edge for band in self.stopbands for edge in band if edge in self.edges)

    def margin_db(self, hz: ArrayLike, gain_db: ArrayLike) -> float:
        """The least slack over these points: negative where the mask is missed."""
        at, gain = np.asarray(hz, dtype=float), np.asarray(gain_db, dtype=float)
        limits = (
            (self.passbands, gain + self.passband_db),
            (self.stopbands, -gain - self.stopband_db),
        )
        return min(float(slack[within(at, bands)].min(initial=math.inf)) for bands, slack in limits)


def within(hz: NDArray[np.float64], bands: Bands) -> NDArray[np.bool_]:
    """Which of these frequencies lie in any of `bands`."""
    # An edge that went to cycles a sample and back may be a last place outside its band.
    inside = [
        (hz >= low * (1 - _LAST_PLACES)) & (hz <= high * (1 + _LAST_PLACES)) for low, high in bands
    ]
    return np.any(inside, axis=0)
