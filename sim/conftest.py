import re

import pytest

# The `needs` marker. This is tests/conftest.py, which pytest does not load for this folder.
from conftest import pytest_configure, pytest_runtest_setup  # noqa: F401

import polesmith as ps


@pytest.fixture
def export(tmp_path):
    """Export a core as filter.v, with a `fault` (pattern, replacement) planted if one is given."""

    def export(core, fault=None, **options):
        verilog, *_ = ps.export(core, tmp_path, name="filter", **options)
        if fault:
            text, count = re.subn(*fault, verilog.read_text(encoding="utf-8"))
            assert count, f"the Verilog has nothing like {fault[0]}"
            verilog.write_text(text, encoding="utf-8")
        return verilog

    return export
