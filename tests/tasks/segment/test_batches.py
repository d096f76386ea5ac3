"""How the lines are cut into batches for FORM."""

import pytest

from tasks.segment import batches


@pytest.mark.parametrize(("defects_on_a_joint", "count"), [(1, 10), (4, 6)])
def test_joints_count_towards_a_batchs_memory_as_defects_do(assess, monkeypatch, defects_on_a_joint, count):
    monkeypatch.setattr(batches, "_MOST_ROWS", 40)
    rows = [f"{row // defects_on_a_joint},{3 * row},9,2,30,20" for row in range(200)]
    assert len(list(assess(rows).folder.glob(".relcore/work/*/form-*-curves.parquet"))) == count
