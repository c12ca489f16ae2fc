import re

import pytest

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
