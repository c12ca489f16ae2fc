"""Roots of users' polynomials, to the last digit that their coefficients define."""

from fractions import Fraction
from itertools import accumulate

import numpy as np

from .sections import Array


def deflate(polynomial: Array, tolerance: float) -> tuple[list[complex], list[Fraction]]:
    """Divide out the roots at ±1 that are there to within a relative error in each coefficient.

    Rounding scatters a root of multiplicity n by the n-th root of the error, so a root finder
    would turn the zeros of a Butterworth numerator into a ring.
    """
    exact = [Fraction(c) for c in polynomial]
    counts = {}
    for root in (1, -1):
        # Each division leaves one Taylor coefficient at the root; `bounds` is its error scale.
        rest = [c * root**k for k, c in enumerate(exact)]
        bounds = [abs(c) for c in rest]
        counts[root] = 0
        while len(rest) > 1:
            rest, bounds = list(accumulate(rest)), list(accumulate(bounds))
            if abs(rest.pop()) > Fraction(tolerance) * bounds.pop():
                break
            counts[root] += 1
    roots = ([1] * counts[1] + [-1] * counts[-1])[: len(exact) - 1]
    for root in roots:
        exact = list(accumulate(exact[:-1], lambda carry, c, r=root: c + r * carry))  # type: ignore[misc]
    return [complex(root) for root in roots], exact


def _newton_step(whole: list[int], point: complex) -> complex:
    """p/p′ at `point`, evaluated in exact integers."""
    real, imag = Fraction(point.real), Fraction(point.imag)
    scale = max(real.denominator, imag.denominator)
    x, y = int(real * scale), int(imag * scale)
    pr = pi = dr = di = 0
    power = 1
    for c in whole:
        dr, di = dr * x - di * y + pr, dr * y + di * x + pi
        pr, pi = pr * x - pi * y + c * power, pr * y + pi * x
        power *= scale
    size = (dr * dr + di * di) * scale
    return complex((pr * dr + pi * di) / size, (pi * dr - pr * di) / size) if size else 0j


def find_roots(polynomial: list[Fraction]) -> list[complex]:
    """All roots, highest power first in, by Aberth's iteration on exact residuals.

    NumPy's eigenvalues are only a start: for clustered poles they can be wrong in the first
    digit, and on the wrong side of the unit circle.
    """
    if len(polynomial) < 2:
        return []
    scale = max(c.denominator for c in polynomial)
    whole = [int(c * scale) for c in polynomial]
    roots = np.roots([float(c) for c in polynomial]).astype(complex)
    # Off the real axis and apart, so that real guesses can become a pair and the reverse.
    roots *= 1 + 1e-7 * np.exp(1j * np.arange(1, len(roots) + 1))
    moving = list(range(len(roots)))
    for _ in range(200):
        for k in list(moving):
            step = _newton_step(whole, roots[k])
            gaps = roots[k] - roots
            step /= 1 - step * np.sum(1 / gaps[gaps != 0])
            roots[k] -= step
            if abs(roots[k].imag) < 1e-25 * abs(roots[k]):
                roots[k] = roots[k].real
            if abs(step) <= 3e-16 * abs(roots[k]):
                moving.remove(k)
    return [complex(root) for root in roots]
