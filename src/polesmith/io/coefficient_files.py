"""The filter in users' coefficient files, as stages with SciPy's signs."""

import io
import os
import re
import warnings
from collections.abc import Sequence

import numpy as np

from ..choices import SIGNS
from ..errors import InputError, PolesmithWarning, one_of, whole_number
from ..files import PathLike
from ..wording import counted
from .array_files import read_arrays
from .camilladsp import is_configuration, read_configuration
from .coefficient_layouts import identify
from .coefficient_shapes import Told
from .coefficient_text import as_assignments, read_text
from .equalizer_text import is_equalizer, read_equalizer
from .labels import SECTION_COLUMNS
from .literals import in_decimal
from .passed_over import PassedOver, refusal
from .stored import MAX_BYTES, Array, Band, Polynomials, StoredArray, StoredFilter, too_large
from .text import line_batches, split_comment
from .trees import parse_tree, tree_arrays

MAX_LINES = 20_000
MAX_CHARACTERS = 50_000
MAX_FRACTION_BITS = 63
_BARE_GAIN = re.compile(r"gain\W+[\d.]+f?\W*$", re.I)
_IN_DECIBELS = re.compile(r"(?:[a-z ]*in |gain )?\W*dB\W*", re.I)
_SAVED_DESIGN = re.compile(rb'"(format_version|quantized_sos)"')


class OptionDoesNotApply(InputError):
    """The file's layout leaves no room for the named `option`."""

    def __init__(self, message: str, option: str = "") -> None:
        super().__init__(message)
        self.option = option


def is_saved_design(path: PathLike) -> bool:
    """Whether it is a design that polesmith saved, and not other JSON or another file."""
    return os.path.isfile(path) and _SAVED_DESIGN.search(_start(path)) is not None


def read_coefficient_files(
    paths: Sequence[PathLike], signs: str | None, fraction_bits: int | None, passed: PassedOver
) -> StoredFilter:
    """Read one file, or two that belong together. What is not used goes to `passed`."""
    if signs is not None:
        one_of("signs", signs, SIGNS)
    if fraction_bits is not None:
        fraction_bits = whole_number("fraction-bits", fraction_bits, 0, MAX_FRACTION_BITS)
    if len(paths) not in (1, 2) or not all(isinstance(path, str | os.PathLike) for path in paths):
        raise InputError("give the path of one coefficient file, or of two: SOS and G, or b and a")
    told, files = Told(signs, fraction_bits), []
    for file in dict.fromkeys(os.fspath(path) for path in paths):
        held = _read(file, fraction_bits, passed)
        if isinstance(held, StoredFilter):
            if len(paths) > 1:
                raise InputError(f"{file} holds a whole filter; give it alone")
            _check_signs(file, signs, "standard")
            if fraction_bits is not None:
                raise _not_integers(file)
            return held
        files.append((file, held))
    found = identify(files, told, passed)
    if "sos" in found:
        return _sections(found["sos"], found.get("gain"), told)
    return _polynomials(found, told)


def _start(path: PathLike) -> bytes:
    try:
        with open(path, "rb") as stream:
            return stream.read(MAX_BYTES + 1)
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", error)
        raise InputError(f"cannot read {path}: {reason}; check the path") from None


def _read(
    file: str, fraction_bits: int | None, passed: PassedOver
) -> list[StoredArray] | StoredFilter:
    """Recognise a file by its content."""
    data = _start(file)
    if len(data) > MAX_BYTES:
        raise too_large(file)
    if (arrays := read_arrays(data, file, passed)) is not None:
        return arrays
    if _SAVED_DESIGN.search(data):
        raise InputError(f"{file} is a saved design; give it with --load (in Python, ps.load)")
    lines = [line for _, batch in line_batches(io.BytesIO(data), file) for line in batch]
    if len(lines) > MAX_LINES:
        raise too_large(file, f"{MAX_LINES} lines")
    texts = [split_comment(line)[0] for line in lines]
    if sum(map(len, texts)) > MAX_CHARACTERS:
        raise too_large(file, f"{MAX_CHARACTERS} characters outside comments")
    if is_equalizer(texts):
        return read_equalizer(texts, file, passed)
    lines = in_decimal(as_assignments(lines), file, fraction_bits)
    for number, (content, comment) in enumerate(map(split_comment, lines), 1):
        if _BARE_GAIN.search(content) and _IN_DECIBELS.fullmatch(comment):
            cause = "a gain is a factor, and only a comment says that this one is in dB"
            raise refusal(file, number, f"{cause}; write dB after the number")
    tree = parse_tree(lines, file)
    if tree is None:
        return read_text(lines, file, passed)
    if is_configuration(tree):
        return read_configuration(tree, file, passed)
    return list(tree_arrays(tree, file, passed))


def _check_signs(file: str, signs: str | None, known: str) -> None:
    if signs not in (None, known):
        message = f"{file} is in a layout that always has {known} signs; leave signs out"
        raise OptionDoesNotApply(message, "signs")


def _not_integers(file: str) -> InputError:
    message = f"{file} does not hold its coefficients as integers; leave out --fraction-bits"
    return OptionDoesNotApply(message, "fraction_bits")


def _whole(values: Array) -> bool:
    return bool((values == np.rint(values)).all())


def _vector(stored: StoredArray) -> Array:
    """The numbers of a row or column. Only its end may be empty, beside a longer one."""
    if min(stored.values.shape) > 1 and not stored.wrapped:
        raise InputError(f"{stored.place()}: {stored.name} is a matrix; give one row or column")
    values = stored.values.ravel()
    empty = np.isnan(values)
    count = len(values) - int(empty.sum())
    if stored.lines and empty[:count].any():
        row = int(np.argmax(empty)) // stored.values.shape[1]
        raise InputError(f"{stored.place(row)}: a cell is empty; fill it in, with 0 if it is zero")
    return values[:count] if stored.lines else values


def _stages(file: str, b: Array, a: Array) -> list[Band | Polynomials]:
    return [Polynomials(file, *pair) for pair in zip(b.tolist(), a.tolist(), strict=True)]


def _polynomials(found: dict[str, StoredArray], told: Told) -> StoredFilter:
    file = next(iter(found.values())).file
    cascade = found.keys() >= {"b", "a"} and _in_rows(found["b"], found["a"])
    gain = found.get("gain")
    # MATLAB's G belongs to an SOS matrix, and is already part of a b that is saved beside it.
    its_own = cascade or gain is None or (gain.name.lower() != "g" and gain.values.size == 1)
    if not (found.keys() >= {"b", "a"} and its_own):
        causes: dict[tuple[str, ...], str] = {
            ("b",): "a numerator and no denominator: an FIR filter, which polesmith does not "
            "build; give the denominator too",
            ("a",): "a denominator and no numerator; give the numerator too",
            ("gain",): "only gains; give the file with the SOS matrix too",
        }
        other = "a gain beside polynomials; multiply it into the numerator and give only b and a"
        raise InputError(f"{file} holds {causes.get(tuple(found), other)}")
    _check_signs(file, told.signs, "standard")
    b, a = (found[key].values if cascade else _vector(found[key])[None] for key in "ba")
    _check_scale(file, b, a, told)
    if (b.shape[1], a.shape[1]) == (3, 2) and not _whole(a[:, 0]):
        warnings.warn(
            f"{file}: a was read as a0 and a1; if it holds a1 and a2, put a 1 before them",
            PolesmithWarning,
            stacklevel=4,
        )
    if not cascade:
        gains = _gains(gain, 1, told)
        layout = f"polynomials b and a{_and_gains(gains)}"
        return StoredFilter(file, layout, _stages(file, b, a), gains)
    if not (a[:, 0] == 1).all() and (a[0] == 1).all() and b.shape[1] == a.shape[1]:
        b, a = b.T, a.T
    if len(b) != len(a):
        raise InputError(
            f"{file} has {len(b)} rows in b and {len(a)} in a; give one each a section"
        )
    plain = ~(b[:, 1:].any(axis=1) | a[:, 1:].any(axis=1)) & (np.abs(a[:, 0]) >= 1)
    gains = (b[plain, 0] / a[plain, 0]).tolist() + _gains(gain, len(b), told)
    layout = f"{counted(int((~plain).sum()), 'section')} in b and a{_and_gains(gains)}"
    return StoredFilter(file, layout, _stages(file, b[~plain], a[~plain]), gains)


def _check_scale(file: str, b: Array, a: Array, told: Told) -> None:
    """The scale of integers cancels between b and a, provided that they have the same one."""
    integers, leading = _whole(b) and _whole(a), set(a[:, 0].tolist())
    if told.fraction_bits is not None:
        if not integers:
            raise _not_integers(file)
        leading.add(2.0**told.fraction_bits)
    has_gain_rows = not a[:, 1:].any(axis=1).all()
    # A 1 that does not fit its word is stored as the largest integer that does.
    if integers and max(leading) - min(leading) > 1 and (has_gain_rows or told.fraction_bits):
        scales = " and ".join(f"{each:.0f}" for each in sorted(leading)[:4])
        raise InputError(
            f"{file}: {scales} each stand for 1 here, so the scale of b is in doubt; export the "
            "coefficients as floating point, or leave out --fraction-bits if b and a have one scale"
        )


def _in_rows(b: StoredArray, a: StoredArray) -> bool:
    """Whether they hold a section in each row, and are not two long lists."""
    if min(*b.values.shape, *a.values.shape) == 1:
        return False
    return not (b.wrapped and a.wrapped) or bool((a.values[:, 0] == a.values[0, 0]).all())


def _gains(stored: StoredArray | None, count: int, told: Told) -> list[float]:
    if stored is None:
        return []
    gains = _vector(stored)
    if len(gains) not in (1, count, count + 1):
        raise InputError(
            f"{stored.place()}: {len(gains)} gains do not fit {count} sections, which "
            f"take 1, {count} or {count + 1}; give the gains that were saved with them"
        )
    if told.fraction_bits and _whole(gains):
        raise InputError(
            f"{stored.place()}: this gain may or may not be scaled as the coefficients are; "
            "remove it, and give it in dB with --gain"
        )
    return gains.tolist()


def _and_gains(gains: list[float]) -> str:
    return f" and {counted(len(gains), 'gain')}" if gains else ""


def _columns(stored: StoredArray) -> dict[str, Array]:
    """Each coefficient's column, by its label if it had one and else by position."""
    width = stored.values.shape[1]
    names = stored.header or [name for name in SECTION_COLUMNS if name != "a0" or width == 6]
    if width != len(names):
        raise InputError(f"{stored.place()}: a section has {width} values; give b0 b1 b2 a0 a1 a2")
    empty = np.isnan(stored.values).any(axis=1)
    if stored.lines and empty.any():
        raise InputError(
            f"{stored.place(int(np.argmax(empty)))}: a value is missing; "
            f"give every row all of {' '.join(names)}"
        )
    return dict(zip(names, stored.values.T, strict=True))


def _sections(stored: StoredArray, gain: StoredArray | None, told: Told) -> StoredFilter:
    columns, count, file = _columns(stored), len(stored.values), stored.file
    sos = np.column_stack([columns.get(name, np.ones(count)) for name in SECTION_COLUMNS])
    if told.fraction_bits is not None:
        if not _whole(sos):
            raise _not_integers(file)
        sos[sos[:, 3] == 1, 3] = 2.0**told.fraction_bits
    elif (sos[:, 3] == 1).all() and _whole(sos) and np.abs(sos[:, 4:]).max() > 2:
        raise InputError(
            f"{stored.place()}: the coefficients are integers, and the file does not say how they "
            "are scaled; give --fraction-bits N if 2^N stands for 1 (for CMSIS-DSP, 31 or 15 "
            "less postShift)"
        )
    signs = stored.signs or ("standard" if "a0" in columns else told.signs)
    if signs is None:
        raise InputError(
            f"{file} has b0 b1 b2 a1 a2 and does not say which sign a1 and a2 have; give "
            "--signs standard if they are subtracted, as in SciPy, or --signs negated if they "
            "are added, as in CMSIS-DSP (in Python, signs=)"
        )
    _check_signs(file, told.signs, signs)
    if signs == "negated":
        sos[:, 4:] *= -1

    gains = _gains(gain, count, told)
    minidsp = stored.group.startswith("biquad")
    layout = f"{counted(count, 'biquad')} for miniDSP" if minidsp else counted(count, "section")
    layout += f"{_and_gains(gains)}, {signs} signs"
    if told.fraction_bits is not None:
        layout += f", {counted(told.fraction_bits, 'fraction bit')}"
    bare = not gains and not minidsp and np.array_equal(sos[:, 0], sos[:, 3])
    return StoredFilter(file, layout, _stages(file, sos[:, :3], sos[:, 3:]), gains, bare)
