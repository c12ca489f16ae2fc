"""Decimators and interpolators, against tones and against SciPy."""

import json

import numpy as np
import pytest
from reference import chain_output, interpret_saved, noise

import polesmith as ps


def amplitude(y, cycles):
    window = np.kaiser(len(y), 18)
    return 2 * abs((y * window) @ np.exp(-2j * np.pi * cycles * np.arange(len(y)))) / window.sum()


def tone(cycles, length):
    return np.rint(2**22 * np.sin(2 * np.pi * cycles * np.arange(length))).astype(int)


@pytest.mark.parametrize("factor", [2, 3, 8, 10, 48])
def test_a_decimator_passes_a_tone_and_rejects_its_aliases(factor):
    fixed = ps.quantize(ps.decimator(factor, fs=factor, rejection_db=70), input_bits=24)

    def level(hz):
        y = fixed.run(tone(hz / factor, 500 * factor))[300:]
        return 20 * np.log10(amplitude(y, hz) / 2**22)

    assert abs(level(0.11)) <= 0.05 and abs(level(0.4)) <= 0.05
    assert level(0.6) <= -70 and level(0.83) <= -70
    figures = fixed.quantized_design.figures
    if 0.05 < figures.worst_hz % 1 < 0.95:
        assert level(figures.worst_hz) == pytest.approx(-figures.rejection_db, abs=0.2)


@pytest.mark.parametrize("factor", [2, 6, 32])
def test_an_interpolator_rejects_the_images_of_a_tone(factor):
    fixed = ps.quantize(ps.interpolator(factor, fs=1, rejection_db=70), input_bits=24)
    y = fixed.run(tone(0.39, 500))[300 * factor :]
    wanted, *images = (amplitude(y, (k + 0.39) / factor) / 2**22 for k in range(factor))
    assert abs(20 * np.log10(wanted)) <= 0.05 and max(images) <= 10 ** (-70 / 20)


@pytest.mark.parametrize(
    ("design", "options"),
    [
        (ps.decimator(48, fs=48, bandwidth=0.2), {"input_bits": 1, "output_bits": 24}),
        (ps.cascade(ps.interpolator(12, fs=1, rejection_db=60), gain=2.5), {}),
        (ps.cascade(ps.decimator(4, fs=4), ps.butterworth(highpass=0.01, order=1, fs=1)), {}),
    ],
)
def test_scipy_rebuilds_it_and_it_loads_back(design, options, tmp_path):
    fixed = ps.quantize(design, **options)
    x = noise(16, 200 * design.down + 1)
    given, values = (x & 1, 2 * (x & 1) - 1) if options else (x, x)
    saved = ps.export(ps.Core(fixed), tmp_path, name="f")[2]
    ideal = chain_output(json.loads(json.dumps(design.to_dict())), values) * fixed.output_scale
    y = fixed.run(given)
    assert len(y) == len(x) * design.up // design.down and ideal.std() > 1000
    assert np.abs(y - ideal).max() <= fixed.analysis.error_bound <= 1
    exact = interpret_saved(json.loads(saved.read_text("utf-8")), given[: 20 * design.down])
    assert np.array_equal(exact, y[: 20 * design.up])
    stream = ps.load(saved).stream()
    assert np.array_equal(np.concatenate([stream.run(b) for b in np.array_split(given, 7)]), y)


def test_an_exact_chain_loads_back(tmp_path):
    design = ps.interpolator(16, fs=8e3, bandwidth=150, rejection_db=82)
    fixed = ps.quantize(design, input_bits=8, output_bits=19)
    ps.save(fixed, tmp_path / "f.json")
    assert fixed.analysis.error_bound == 0 and ps.load(tmp_path / "f.json") == fixed


def test_the_output_comes_to_rest():
    fixed = ps.quantize(ps.decimator(16, fs=1))
    y = fixed.run(np.append(noise(16, 800), np.zeros(8000, dtype=int)))
    assert y[:50].any() and not y[-100:].any()


def test_one_bit_stands_for_full_scale_in_any_filter():
    fixed = ps.quantize(ps.butterworth(lowpass=0.002, order=2, fs=1), input_bits=1)
    assert fixed.run(np.tile([1, 1, 1, 0], 1000))[-4:].mean() == pytest.approx(2**14, abs=1)
    with pytest.raises(ps.InputError):
        fixed.run([0, 2])


def test_a_reloaded_filter_at_the_lower_rate_equals_the_new_design():
    old, new = (
        ps.cascade(ps.decimator(2, fs=2), ps.butterworth(lowpass=hz, order=2, fs=1))
        for hz in (0.1, 0.2)
    )
    fixed, x = ps.quantize(old, cutoff_range=(0.05, 0.25)), noise(16, 600)
    stream = fixed.stream()
    stream.reload(ps.retune(fixed, new))
    assert np.abs(stream.run(x) - chain_output(new.to_dict(), x)).max() <= 1


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: ps.decimator(4, fs=4, bandwidth=0.5), "not below half the lower rate"),
        (lambda: ps.decimator(2, fs=2, bandwidth=0.4999, rejection_db=150), "beyond reach"),
        (lambda: ps.interpolator(4097, fs=1), "4096"),
        (lambda: ps.cascade(ps.decimator(2, fs=2), ps.notch(0.1, 3, fs=2)), "the lower rate"),
        (lambda: ps.quantize(ps.decimator(2, fs=2), lanes=2), "lanes"),
        (lambda: ps.Core(ps.quantize(ps.interpolator(2, fs=1e6)), clock=1.5e6), "clock"),
    ],
)
def test_refusals(make, message):
    with pytest.raises(ps.InputError, match=message):
        make()


def test_short_samples_shorten_the_words_of_an_elliptic_stage_and_keep_the_mask():
    short, long = (ps.quantize(ps.decimator(3, fs=3), input_bits=bits) for bits in (8, 16))
    widest = [max(n.format.bits for n in f.stages[0].links[0].graph.nodes) for f in (short, long)]
    assert widest[0] <= widest[1] - 5 and short.analysis.meets_specification


def test_a_covered_design_for_the_higher_rate_gets_a_warning():
    design = ps.cascade(ps.decimator(2, fs=2), ps.butterworth(lowpass=0.1, order=1, fs=1))
    with pytest.warns(ps.PolesmithWarning, match="is for fs 2 Hz, and this filter runs at 1 Hz"):
        fixed = ps.quantize(design, cover=[ps.butterworth(lowpass=0.1, order=1, fs=2)])
    assert any("0.5 times as high" in text for text in fixed.warnings)


@pytest.mark.parametrize(
    "design",
    [
        ps.decimator(15, fs=15),
        ps.decimator(32, fs=32, rejection_db=60),
        ps.interpolator(24, fs=1, rejection_db=60),
        ps.cascade(ps.decimator(6, fs=6), ps.butterworth(highpass=0.02, order=1, fs=1)),
    ],
    ids=lambda design: design.description,
)
def test_the_safe_level_is_the_most_that_the_worst_input_may_have(design):
    fixed, length = ps.quantize(design), 500 * design.down
    responses = np.array([design.run(np.eye(1, length, k)[0]) for k in range(design.down)])
    # By the input that it weighs, for each of the last input's outputs.
    weights = responses.T[::-1].reshape(length, design.up)
    worst = np.sign(weights[:, np.abs(weights).sum(axis=0).argmax()]).astype(int)
    safe = fixed.analysis.clipping.safe_level
    for level, clips in [(safe, False), (safe + 4, True)]:
        stream = fixed.stream()
        stream.run(worst * level)
        assert bool(stream.overflows) == clips
