"""A table is checked where it is written."""

import numpy as np
import pandas as pd
import pytest

from tasks.common.errors import SchemaError
from tasks.storage.schema import INTEGER, NUMBER, OPTIONAL_INTEGER, TEXT, Schema
from tasks.storage.store import Store

SCHEMA = Schema("pits", {"joint": TEXT, "row": INTEGER, "depth_mm": NUMBER, "dig": OPTIONAL_INTEGER})
SOUND = pd.DataFrame({"joint": ["a", "b"], "row": [2, 3], "depth_mm": [1.0, 2.5], "dig": pd.array([1, None], "Int64")})


@pytest.mark.parametrize("table", [SOUND, SOUND.iloc[:0], SOUND.assign(dig=pd.array([None, None], "Int64"))])
def test_a_table_comes_back_as_it_is_declared(tmp_path, table):
    store = Store(tmp_path.as_posix())
    store.put_table(SCHEMA, table[table.columns[::-1]])
    pd.testing.assert_frame_equal(store.table(SCHEMA), table)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (SOUND.drop(columns="depth_mm"), "these columns: depth_mm"),
        (SOUND.assign(depth_in=0.1), "these columns: depth_in"),
        (SOUND.assign(joint=[1, 2]), "pits.joint is int64, and is declared as string"),
        (SOUND.assign(depth_mm=[1.0, np.nan]), "pits.depth_mm is empty in 1 row"),
    ],
)
def test_any_other_table_is_refused_and_leaves_no_file(tmp_path, table, message):
    with pytest.raises(SchemaError, match=message):
        Store(tmp_path.as_posix()).put_table(SCHEMA, table)
    assert not list(tmp_path.iterdir())
