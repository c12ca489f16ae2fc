from fractions import Fraction

import numpy as np
import pytest
from reference import ROUND

from polesmith.choices import ROUNDINGS
from polesmith.fixed.formats import Format, dyadic, round_integer, rounding_error


@pytest.mark.parametrize("mode", ROUNDINGS)
@pytest.mark.parametrize("dropped", [1, 2, 5])
def test_rounding_and_its_error_model_match_exact_fractions(mode, dropped):
    values = range(-256, 256)
    exact = [Fraction(value, 2**dropped) for value in values]
    rounded = [round_integer(value, dropped, mode) for value in values]
    assert rounded == [ROUND[mode](value) for value in exact]

    errors = np.array([float(r - e) for r, e in zip(rounded, exact, strict=True)])
    mean, spread, variance = rounding_error(mode, dropped, 0)
    assert (errors.min(), errors.max()) == (mean - spread, mean + spread)
    assert errors.mean() == pytest.approx(mean)
    assert errors.var() == pytest.approx(variance)


@pytest.mark.parametrize(
    ("low", "high", "text"),
    [(0, 0, "u1f0"), (0, 255, "u8f0"), (-128, 127, "s8f0"), (-128, 128, "s9f0"), (-129, 0, "s9f0")],
)
def test_narrowest_format(low, high, text):
    assert str(Format.holding(low, high)) == text


def test_dyadic():
    assert [dyadic(v) for v in (0.375, -12.0, 1.0)] == [(3, 3), (-3, -2), (1, 0)]
