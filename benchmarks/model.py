"""The bit-true model against scipy.signal.sosfilt, on the same ten million samples."""

import timeit

import numpy as np
from scipy.signal import sosfilt

import polesmith as ps

SAMPLES = 10_000_000
CASES = (
    ("16 bits, 0.1·fs", 0.1, {}),
    ("16 bits, 0.001·fs", 0.001, {}),
    ("32 bits, 40-bit coefficients, 0.1·fs", 0.1, {"input_bits": 32, "coefficient_bits": 40}),
    ("32 bits, 40-bit coefficients, 0.001·fs", 0.001, {"input_bits": 32, "coefficient_bits": 40}),
)


def rate(function, *arguments):
    """Million samples a second, best of five."""
    return SAMPLES / min(timeit.repeat(lambda: function(*arguments), number=1, repeat=5)) / 1e6


def main():
    print("| Order-4 low-pass | Structure | Model, M samples/s | sosfilt | Ratio |")
    print("|---|---|---|---|---|")
    for label, cutoff, options in CASES:
        design = ps.butterworth(lowpass=cutoff, order=4, fs=1)
        fixed = ps.quantize(design, **options)
        half = 2 ** (fixed.input_bits - 2)
        x = np.random.default_rng(0).integers(-half, half, SAMPLES)
        ours, theirs = rate(fixed.run, x), rate(sosfilt, design.sos, x.astype(float))
        print(f"| {label} | {fixed.structure} | {ours:.0f} | {theirs:.0f} | {ours / theirs:.2f} |")


if __name__ == "__main__":
    main()
