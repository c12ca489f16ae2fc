"""Which of the arrays in coefficient files are sections, gains, b and a.

Labels decide first, then shapes. Every array is either claimed or reported as passed over.
"""

import re
from dataclasses import replace
from itertools import takewhile

import numpy as np

from ..errors import InputError
from .coefficient_shapes import (
    Claim,
    Told,
    as_sections,
    matrix_claims,
    vector_claims,
    without_indices,
)
from .labels import SECTION_COLUMNS, coefficient, is_rate, likely_role, role
from .passed_over import PassedOver, quoted
from .stored import StoredArray

_BAND_SETTINGS = ("q", "fc", "f0", "freq", "frequency")
_CHANNEL = re.compile(r"(?<![a-z])(left|right|ch(?:an|annels?)?[ _/]?\d+)(?![a-z])", re.I)
_CMSIS_FRACTION_BITS = (15, 31)  # before postShift is taken from them


def identify(
    files: list[tuple[str, list[StoredArray]]], told: Told, passed: PassedOver
) -> dict[str, StoredArray]:
    """Map "sos", "gain", "b" and "a" to arrays."""
    claims: list[Claim] = []
    vectors = []
    for file, arrays in files:
        _check_one_channel(arrays)
        named, others = _by_name([each for each in arrays if not _agrees(each, arrays, told)])
        unnamed = _candidates(file, others, named)
        for stored in others:
            if stored not in unnamed:
                stored.pass_over(passed)
        claims += named
        if len(unnamed) == 2:
            claims += _pair(file, *unnamed)
            continue
        for stored in map(without_indices, unnamed):
            if min(stored.values.shape) == 1:
                vectors.append(stored)
            else:
                claims += matrix_claims(stored, told)
    claims += vector_claims(vectors, {key for key, _ in claims}, told)

    found: dict[str, StoredArray] = {}
    for key, stored in claims:
        if found.setdefault(key, stored) is not stored:
            raise InputError(
                f"{found[key].place()} and {stored.place()} both hold {key!r}; give only one filter"
            )
    if "sos" in found:
        for key in sorted(found.keys() & {"b", "a"}):
            found.pop(key).pass_over(passed)
        if not found["sos"].header and not found["sos"].signs:
            found["sos"] = as_sections(without_indices(found["sos"]), told)
    return found


def _check_one_channel(arrays: list[StoredArray]) -> None:
    held = [each for each in arrays if coefficient(each.name) or role(each.name) in ("b", "sos")]
    channels = {found[0]: each for each in held if (found := _CHANNEL.search(each.group))}
    if len(channels) > 1:
        cause = "this is for another channel than the filter above; give each its own file"
        raise InputError(f"{list(channels.values())[1].place()}: {cause}")


def _agrees(stored: StoredArray, arrays: list[StoredArray], told: Told) -> bool:
    """Whether it only confirms the rest, as CMSIS-DSP's postShift and MATLAB's NL and DL do."""
    counts = stored.values.ravel()
    if re.search("post_?shift", stored.name, re.I) and told.fraction_bits is not None:
        fitting = [bits - counts[0] for bits in _CMSIS_FRACTION_BITS]
        if told.fraction_bits not in fitting:
            fix = "give --fraction-bits {:g} for q15, or {:g} for q31".format(*fitting)
            raise InputError(f"{stored.place()}: postShift is {counts[0]:g}; {fix}")
        return True
    if role(stored.name) or len(counts) == 1 or not np.isin(counts, (1, 2, 3)).all():
        return False
    beyond = np.arange(3) >= counts[:, None]
    return any(
        each.values.shape == beyond.shape and not each.values[beyond].any() for each in arrays
    )


def _by_name(arrays: list[StoredArray]) -> tuple[list[Claim], list[StoredArray]]:
    """What the names of one file's arrays claim, and the arrays that are left."""
    groups = {
        key: [stored for stored in arrays if role(stored.name) == key]
        for key in ("sos", "gain", "b", "a")
    }
    labelled = [stored for stored in arrays if coefficient(stored.name)]
    if groups["sos"] or groups["b"] or groups["a"]:
        labelled = []
    others = [each for each in arrays if not role(each.name) and each not in labelled]
    sizes = [each.values.size for each in others if each.name.lower() in _BAND_SETTINGS]
    boosts = [each for each in arrays if each.name.lower() == "gain" and each.values.size in sizes]
    if boosts:
        raise InputError(
            f"{boosts[0].place()}: beside a Q or a frequency, this gain could be a boost or a "
            "factor; remove it or name it G, or give lines like "
            "'Filter 1: ON PK Fc 100 Hz Gain 3 dB Q 1'"
        )
    claims = [(key, stored) for key, each in groups.items() for stored in _joined(key, each)]
    if labelled:
        claims += _labelled_polynomials(labelled) or [("sos", _labelled_sections(labelled))]
    return claims, others


def _joined(key: str, arrays: list[StoredArray]) -> list[StoredArray]:
    """Single gains are one list, and the b or a of each section are one matrix."""
    if len(arrays) < 2:
        return arrays
    sizes = [stored.values.size for stored in arrays]
    if key == "gain" and max(sizes) == 1:
        with np.errstate(all="ignore"):
            return [replace(arrays[0], values=np.prod([each.values for each in arrays], axis=0))]
    if (
        key in ("b", "a")
        and max(sizes) <= 3
        and len({each.group for each in arrays}) == len(arrays)
    ):
        rows = [np.pad(each.values.ravel(), (0, max(sizes) - each.values.size)) for each in arrays]
        return [replace(arrays[0], values=np.array(rows), wrapped=False)]
    return arrays


def _labelled_polynomials(arrays: list[StoredArray]) -> list[Claim]:
    """Single values b0 to bN and a0 to aN, where N is past 2. Empty if they are not that."""
    labels = {label[:2]: each for each in arrays if (label := coefficient(each.name))}
    claims = []
    for side in "ba":
        terms = list(takewhile(bool, (labels.get((f"{side}{k}", False)) for k in range(10))))
        if terms:
            values = np.hstack([each.values.ravel() for each in terms if each])
            claims.append((side, replace(arrays[0], values=values[None])))
    sizes = [stored.values.size for _, stored in claims]
    return (
        claims
        if len(sizes) == 2 and max(sizes) > 3 and sum(sizes) == len(labels) == len(arrays)
        else []
    )


def _labelled_sections(arrays: list[StoredArray]) -> StoredArray:
    """Gather values, columns or rows with labels like ``b0`` into rows, in the order given."""
    sections: list[dict[str, StoredArray]] = []
    current: dict[tuple[str, str], dict[str, StoredArray]] = {}
    negated = set()
    for stored in arrays:
        label = coefficient(stored.name)
        assert label is not None
        if label.key not in SECTION_COLUMNS or (label.negated and label.key not in ("a1", "a2")):
            raise InputError(
                f"{stored.place()}: {quoted(stored.name)} is no coefficient of a second-order "
                "section; give b0 b1 b2 a0 a1 a2, or polynomials named b and a"
            )
        group = stored.group, label.section
        repeated = label.key in current.get(group, ())
        if repeated and stored.signs:  # miniDSP heads every section
            raise InputError(f"{stored.place()}: {label.key} is given twice; remove one")
        if repeated or group not in current:
            current[group] = {}
            sections.append(current[group])
        current[group][label.key] = stored
        if label.key in ("a1", "a2"):
            negated.add(label.negated)
    if len(negated) > 1:
        raise InputError(f"{arrays[0].place()}: a1 and a2 differ in their signs; label them alike")
    keys = [key for key in SECTION_COLUMNS if key != "a0" or any(key in each for each in sections)]
    values = np.vstack([_rows(section, keys) for section in sections])
    signs = "negated" if True in negated else arrays[-1].signs
    first = arrays[0]
    return StoredArray(
        first.file, "", values, first.lines, tuple(keys), arrays[-1].group, signs=signs
    )


def _rows(section: dict[str, StoredArray], keys: list[str]) -> np.ndarray:
    first = next(iter(section.values()))
    implied = {"a0": 1.0}
    if not section.keys() & {"b2", "a2"}:  # a section of the first order
        implied |= {"b2": 0.0, "a2": 0.0}
    if missing := [key for key in keys if key not in section and key not in implied]:
        raise InputError(f"{first.place()}: this section has no {', '.join(missing)}; add that")
    for key, stored in section.items():
        empty = np.isnan(stored.values.ravel()) & bool(stored.lines)
        if stored.values.size != first.values.size or min(stored.values.shape) > 1 or empty.any():
            raise InputError(
                f"{stored.place(int(np.argmax(empty)))}: a value is missing or extra; give every "
                f"section one {key}"
            )
    size = first.values.size
    return np.column_stack(
        [
            section[key].values.ravel() if key in section else np.full(size, implied[key])
            for key in keys
        ]
    )


def _candidates(file: str, others: list[StoredArray], named: list[Claim]) -> list[StoredArray]:
    """The arrays whose shapes must say what they are, if the file's names do not give a filter."""
    if any(key != "gain" for key, _ in named):
        if stray := [stored for stored in others if stored.lines and not stored.name]:
            raise InputError(f"{stray[0].place()}: these numbers have no label; remove them")
        return []
    candidates = [stored for stored in others if not is_rate(stored.name)]
    if len(named) + len(candidates) > 1:  # single numbers are settings, and zeros are state
        candidates = [each for each in candidates if each.values.size > 1 and each.values.any()]
    if len(candidates) > 2 or not (candidates or named):
        raise _unclear(file, others)
    return candidates


def _pair(file: str, first: StoredArray, second: StoredArray) -> list[Claim]:
    """Two arrays that were renamed: by the words in their names, or as ``fdacoefs.h`` has them."""
    keys = [likely_role(stored.name) or "" for stored in (first, second)]
    if set(keys) not in ({"b", "a"}, {"sos", "gain"}):
        shape = first.values.shape
        alike = shape == second.values.shape and shape[0] > 1 and shape[1] == 3
        monic = [bool((stored.values[:, 0] == 1).all()) for stored in (first, second)]
        if not alike or not any(monic):
            raise _unclear(file, [first, second])
        keys = ["b", "a"] if monic[1] else ["a", "b"]
    return list(zip(keys, (first, second), strict=True))


def _unclear(file: str, arrays: list[StoredArray]) -> InputError:
    held = ", ".join(stored.name[:40] or "a table" for stored in arrays[:8]) or "no numbers"
    return InputError(f"{file} holds {held}; save variables named SOS and G, or b and a")
