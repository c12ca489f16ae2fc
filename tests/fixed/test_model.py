import pickle

import numpy as np
import pytest
from reference import interpret, noise, quietly, worst_case

import polesmith as ps
from polesmith.choices import ROUNDINGS, STRUCTURES
from polesmith.fixed.formats import Format
from polesmith.fixed.graph import Graph, Node, Term
from polesmith.fixed.model import Stream

DESIGN = ps.butterworth(lowpass=0.07, order=3, fs=1)


def test_a_textbook_biquad_equals_its_difference_equation():
    b0, b1, b2, a1, a2 = 239, 478, 239, -26706, 11280
    terms = [Term("x", b / 2**14, d) for d, b in enumerate((b0, b1, b2))]
    terms += [Term("y", -a1 / 2**14, 1), Term("y", -a2 / 2**14, 2)]
    word = Format(16, 15)
    section = [Node("y", tuple(terms), word, "floor", "saturate")], "y"
    stream = Stream(Graph.cascade(word, [section], Node("output", (Term("x"),), word)))

    x = np.repeat(noise(16, 60, level=1), 20)
    x1 = x2 = y1 = y2 = 0
    expected, clipped = [], []
    for n, x0 in enumerate(x.tolist()):
        y0 = (b0 * x0 + b1 * x1 + b2 * x2 - a1 * y1 - a2 * y2) >> 14
        clipped += [n] * (not -32768 <= y0 <= 32767)
        x1, x2, y1, y2 = x0, x1, min(max(y0, -32768), 32767), y1
        expected.append(y1)
    assert stream.run(x).tolist() == expected
    assert (stream.overflows, stream.first_overflow) == (len(clipped), clipped[0])


@pytest.mark.parametrize("structure", STRUCTURES)
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"input_bits": 4, "output_bits": 32},
        {"input_bits": 32, "coefficient_bits": 64, "state_bits": 64},
        {"scaling": "l2", "overflow": "wrap"},
        {"scaling": "l2", "state_bits": 9},
        *({"rounding": mode, "input_bits": 10, "state_bits": 13} for mode in ROUNDINGS),
    ],
    ids=str,
)
def test_model_equals_exact_fractions(structure, options):
    fixed = quietly(DESIGN, structure=structure, **options)
    bits = fixed.input_bits
    x = np.concatenate([noise(bits, 60, level=1), worst_case(DESIGN.sos, bits, 50), [0] * 10])
    own, shared = fixed.stream(), Stream(fixed.graph, shared_code=True)
    assert own.run(x).tolist() == shared.run(x).tolist() == interpret(fixed, x).tolist()
    assert (own.overflows, own.first_overflow) == (shared.overflows, shared.first_overflow)


def test_blocks_and_columns():
    fixed, x = ps.quantize(DESIGN), noise(16, 3000, level=1)
    whole, stream = fixed.run(x), fixed.stream()
    blocks = [stream.run(block) for block in np.split(x, [0, 1, 2, 700])]
    assert np.array_equal(np.concatenate(blocks), whole)
    stream.reset()
    assert np.array_equal(stream.run(x.astype(np.int16)), whole)
    assert np.array_equal(fixed.run(np.column_stack([x[::-1], x]))[:, 1], whole)
    assert np.array_equal(pickle.loads(pickle.dumps(fixed)).run(x.astype(float)), whole)


@pytest.mark.parametrize(
    ("x", "message"),
    [
        ([0, 32768], "sample 1 is 32768, outside the 16-bit range"),
        ([-32769], "sample 0 is -32769"),
        ([0.5], "whole numbers"),
        ([np.nan], "whole numbers"),
        ([2**70], "whole numbers"),
        (np.array([2**64 - 1], dtype=np.uint64), "whole numbers"),
        (["1"], "whole numbers"),
        (3, "0 axes"),
    ],
)
def test_a_refused_block_changes_nothing(x, message):
    fixed = ps.quantize(DESIGN)
    stream = fixed.stream()
    stream.run([9000])
    with pytest.raises(ps.InputError, match=message):
        stream.run(x)
    assert stream.run([0, 0]).tolist() == fixed.run([9000, 0, 0])[1:].tolist()


@pytest.mark.parametrize("mode", ["toward-zero", "half-away"])
def test_a_sum_just_past_the_range_keeps_its_sign_until_it_is_rounded(mode):
    # The least input makes −8.25, which rounds to −8 and so fits four bits.
    node = Node("y", (Term("x", 33 / 32),), Format(4, 3), mode)
    graph = Graph.cascade(Format(4, 3), [([node], "y")], Node("output", (Term("x"),), node.format))
    assert graph.alignments["section1_y"].bits >= (-8 * 33).bit_length() + 1
    assert Stream(graph).run([-8, 7]).tolist() == [-8, 7]


@pytest.mark.parametrize("cut", [62, 63, 64, 65, 100, 128, 129])
def test_a_product_far_below_its_grid_leaves_only_its_sign(cut):
    terms = Term("x"), Term("x", 3 * 2.0**-cut, 1)
    node = Node("y", terms, Format(9, 7), grid=7)
    graph = Graph.cascade(Format(8, 7), [([node], "y")], Node("output", (Term("x"),), node.format))
    assert Stream(graph).run([5, -100, 7, 0]).tolist() == [5, -100, 6, 0]


@pytest.mark.parametrize("schedule", ["parallel", "serial", "microcoded"])
def test_a_coefficient_that_is_only_float_noise(schedule):
    design = ps.butterworth(highpass=25e6, order=2, fs=100e6)  # a1 is about 1e-16
    fixed = quietly(design, input_bits=12, coefficient_bits=64, structure="df2t", snr=41.7)
    x = noise(12, 60)
    result = ps.simulate(ps.Core(fixed, schedule=schedule), x)
    assert result.passed and np.array_equal(result.output, interpret(fixed, x))
