import numpy as np
import pytest
from scipy import signal

import polesmith as ps

FS = 48000
HZ = np.geomspace(1, 23999, 300)


def equalizer(*gains):
    settings = zip((5000, 200, 1000), gains, strict=True)
    return ps.cascade(*(ps.peak(hz, 1, gain, fs=FS) for hz, gain in settings))


def test_the_response_is_the_product():
    parts = [
        ps.elliptic(highpass=20, order=4, passband_db=1, stopband_db=40, fs=FS),
        ps.notch(50, 30, fs=FS),
        ps.from_ba([0, 0.1], [1, -0.9], fs=FS),
    ]
    wanted = np.prod([signal.sosfreqz(part.sos, HZ, fs=FS)[1] for part in parts], axis=0) / 10
    design = ps.cascade(ps.cascade(*parts[:2], gain=-5), parts[2], gain=-15)
    for each in (design, design.as_given()):
        assert np.abs(each.response(HZ) - wanted).max() < 1e-9


@pytest.mark.parametrize("gains", [(6, -6, 3), (6, 0, 3), (0, 0, 0)])
def test_every_band_keeps_its_place_when_saved(gains):
    design = ps.Design.from_dict(equalizer(*gains).to_dict())
    for row, hz, gain in zip(design.as_given().sos, (5000, 200, 1000), gains, strict=True):
        assert np.array_equal(row, ps.peak(hz, 1, gain, fs=FS).sos[0])


def test_a_band_is_retuned_through_0_db():
    fixed = ps.quantize(
        ps.peak(1000, 1, 0, fs=FS),
        reloadable=True,
        headroom=2,
        cover=[ps.peak(1000, 1, gain, fs=FS) for gain in (-6, 6)],
    )
    x = np.rint(8000 * np.sin(np.arange(400) / 8)).astype(int)
    for gain in (-3, 0, 3):
        stream, design = fixed.stream(), ps.peak(1000, 1, gain, fs=FS)
        stream.reload(ps.retune(fixed, design))
        assert np.abs(stream.run(x) - signal.sosfilt(design.sos, x) / 4).max() < 1


def test_a_family_with_a_gain_keeps_its_cutoff():
    design = ps.cascade(ps.butterworth(lowpass=1000, order=3, fs=FS), gain=-20)
    moved = ps.Design.from_dict(design.to_dict()).moved(3000)
    wanted = signal.sosfreqz(signal.butter(3, 3000, fs=FS, output="sos"), HZ, fs=FS)[1] / 10
    assert np.abs(moved.response(HZ) - wanted).max() < 1e-12


@pytest.mark.parametrize("order", [2, 4, 6, 8])
def test_a_linkwitz_riley_crossover_adds_up_flat(order):
    low, high = (
        ps.linkwitz_riley(**{kind: 2000}, order=order, fs=FS).response(HZ)
        for kind in ("lowpass", "highpass")
    )
    half = signal.sosfreqz(signal.butter(order // 2, 2000, fs=FS, output="sos"), HZ, fs=FS)[1]
    assert np.abs(low - half**2).max() < 1e-12
    assert np.abs(low + (-1) ** (order // 2) * high) == pytest.approx(1)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (ps.cascade, "one or more"),
        (lambda: ps.cascade(ps.notch(50, 9, fs=FS), ps.notch(50, 9, fs=1e3)), "one sample rate"),
        (lambda: ps.cascade(ps.notch(50, 9, fs=FS), gain=np.inf), "gain is inf"),
        (
            lambda: ps.cascade(ps.cascade(ps.bessel(lowpass=9, order=1, fs=FS), gain=300), gain=1),
            "total gain is 301",
        ),
        (lambda: ps.cascade(*[ps.notch(50, 9, fs=FS)] * 33), "limit is 32"),
        (lambda: ps.linkwitz_riley(lowpass=100, order=3, fs=FS), "even order"),
        (lambda: ps.linkwitz_riley(lowpass=100, stopband=900, fs=FS), "no rule for a stopband"),
    ],
)
def test_refusals(make, message):
    with pytest.raises(ps.InputError, match=message):
        make()
