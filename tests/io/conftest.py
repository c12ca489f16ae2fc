import warnings

import pytest

import polesmith as ps


@pytest.fixture
def read_filter(tmp_path):
    """Reads these contents as coefficient files. A warning is an error."""

    def read(*contents, suffix="", **options):
        paths = [tmp_path / f"file{n}{suffix}" for n in range(len(contents))]
        for path, content in zip(paths, contents, strict=True):
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            return ps.read_coefficients(*paths, fs=48000, **options)

    return read


@pytest.fixture
def damaged():
    """Overwrites, inserts or deletes a few random pieces of a file."""

    def damaged(rng, data):
        pieces = [b"", b"", b"\n", b"\0", b"\xff", b"1e308", b"e-320", b"0", b"-", b"nan", b"a="]
        pieces += [bytes([mark]) for mark in b',;.[]{}"#% \t']
        data = bytearray(data.encode() if isinstance(data, str) else data)
        for _ in range(rng.randint(1, 4)):
            at, piece = rng.randrange(len(data) + 1), rng.choice(pieces)
            data[at : at + rng.choice([0, len(piece), len(piece), 20, 200])] = piece
        return bytes(data)

    return damaged
