import json

import numpy as np

from polesmith.cli.output import print_json, table


def test_json_is_strict(capsys):
    print_json({"a": np.array([1.5, np.inf]), "b": (np.int64(2), float("nan")), "c": 1 - 2j})
    assert json.loads(capsys.readouterr().out) == {"a": [1.5, None], "b": [2, None], "c": [1, -2]}


def test_table_aligns_ragged_rows():
    assert (
        table([("a", 1, "x"), ("long", 22), ("a lone line",)])
        == "a     1  x\nlong  22\na lone line"
    )
