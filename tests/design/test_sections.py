from itertools import permutations

import numpy as np
import pytest
from scipy import signal

import polesmith as ps
from polesmith.design.response import feature_grid
from polesmith.design.sections import arrange


def section_gains(sos):
    hz = feature_grid(sos)
    return np.abs([signal.freqz(row[:3], row[3:], hz, fs=1)[1] for row in sos])


def cuts(gains):
    """The peak gain before each cut, and after it."""
    before = np.cumprod(gains, axis=0).max(axis=1)[:-1]
    return before, np.cumprod(gains[::-1], axis=0).max(axis=1)[::-1][1:]


@pytest.mark.parametrize(
    "sos",
    [
        signal.butter(12, 0.1, output="sos"),
        signal.cheby1(10, 1, 0.3, output="sos"),
        signal.ellip(3, 1, 50, (0.2, 0.3), "bandstop", output="sos"),
    ],
)
def test_order_is_near_the_best_of_all_permutations(sos):
    def noise(gains):
        return np.linalg.norm(np.prod(cuts(gains), axis=0))

    gains = section_gains(sos)
    best = min(noise(gains[list(order)]) for order in permutations(range(len(sos))))
    assert noise(section_gains(arrange(sos))) < 1.25 * best


@pytest.mark.parametrize(
    "band",
    [
        {"lowpass": 0.01},
        {"bandpass": (0.1, 0.1001)},
        {"bandpass": (1e-4, 0.499)},
        {"bandstop": (0.006, 0.0064)},
    ],
)
def test_no_partial_cascade_is_huge_or_tiny_at_order_32(band):
    before, after = cuts(section_gains(ps.butterworth(fs=1, order=32, **band).sos))
    assert 0.25 <= before.min() <= before.max() <= 16
    assert (before * after).max() < 25
