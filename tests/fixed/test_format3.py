"""Designs that version 0.3.0 saved. They stand for users' files, so they are never regenerated.

cores.jsonl has the flags that made each, and what that release gave for the samples `x`: from
reset, and then once more after each retune.
"""

import json
from pathlib import Path

import numpy as np
import pytest

import polesmith as ps
from polesmith.cli.main import main

FOLDER = Path(__file__).parent / "format3"
RELEASED = {
    core["core"]: core
    for core in map(json.loads, (FOLDER / "cores.jsonl").read_text().splitlines())
}
# What a later release writes anew, or may improve.
NOT_KEPT = ("format_version", "generator", "checksum", "latency", "clocks_per_sample", "warnings")


def path(name):
    return FOLDER / f"{name}.json"


def lost(old, new, place=""):
    """The places at which `new` lacks something of `old`. It may have more fields."""
    if isinstance(old, dict) and isinstance(new, dict):
        for key, value in old.items():
            yield from lost(value, new.get(key, "missing"), f"{place}.{key}")
    elif isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        for index, pair in enumerate(zip(old, new, strict=True)):
            yield from lost(*pair, f"{place}[{index}]")
    elif isinstance(old, float) and "quantized_sos" in place:  # worked out again, from roots
        yield from [place] * (new != pytest.approx(old, rel=1e-9, abs=1e-12))
    elif new != old:
        yield place


@pytest.mark.parametrize("name", RELEASED)
def test_the_model_and_the_saved_hardware_give_the_same_bits(name):
    released, core = RELEASED[name], ps.load_core(path(name))
    x, inputs = np.array(released["x"]), released["inputs"]
    assert core.fixed.run(x, **inputs).tolist() == released["y"]
    if core.sources:
        x = x[:, np.unique(core.sources, return_index=True)[1]]
    simulated = ps.simulate(core, x, **inputs)
    assert simulated.passed, simulated.failure
    assert simulated.output.tolist() == released["y"]


@pytest.mark.parametrize("name", RELEASED)
def test_it_keeps_its_float_design_and_its_bound(name):
    released, fixed = RELEASED[name], ps.load(path(name))
    ideal = fixed.run_float(released["x"], **released["inputs"])
    assert np.abs(ideal - released["y"]).max() <= released["error_bound"]
    # A better analysis may tighten the bound, but what was promised must still be shown.
    assert fixed.analysis.error_bound <= released["error_bound"] * 1.01
    assert fixed.structure == released["structure"]


@pytest.mark.parametrize("name", RELEASED)
def test_generating_it_again_loses_nothing(tmp_path, name):
    assert main(["generate", "--load", str(path(name)), "--name", "a", "--out", str(tmp_path)]) == 0
    old, new = (json.loads(each.read_text()) for each in (path(name), tmp_path / "a.json"))
    assert list(lost({key: old[key] for key in old if key not in NOT_KEPT}, new)) == []


@pytest.mark.parametrize("name", [name for name, core in RELEASED.items() if core["retunes"]])
def test_it_is_retuned_to_the_same_words_under_the_same_identity(capsys, name):
    released = RELEASED[name]
    for retune in released["retunes"]:
        assert main(["retune", str(path(name)), *retune["flags"].split(), "--json"]) == 0
        printed = json.loads(capsys.readouterr().out)
        writes = [[write["address"], write["word"]] for write in printed["writes"]]
        assert (printed["identity"], writes) == (retune["identity"], retune["writes"])

        stream = ps.load(path(name)).stream()
        stream.run(released["x"], **released["inputs"])
        stream.reload(list(map(tuple, writes)))
        assert stream.run(released["x"], **released["inputs"]).tolist() == retune["y"]
