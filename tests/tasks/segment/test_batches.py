"""How the lines are cut into batches."""

import numpy as np
import pytest

from tasks.segment import batches


@pytest.mark.parametrize(("defects_on_a_joint", "count"), [(1, 10), (4, 6)])
def test_joints_count_towards_a_batchs_memory_as_defects_do(assess, monkeypatch, defects_on_a_joint, count):
    monkeypatch.setattr(batches, "_MOST_ROWS", 40)
    rows = [f"{row // defects_on_a_joint},{3 * row},9,2,30,20" for row in range(200)]
    assert len(list(assess(rows).folder.glob(".relcore/work/form-*"))) == count


def test_a_crowded_joint_is_a_batch_of_its_own_and_others_do_not_shift():
    rows = np.random.default_rng(0).integers(1, 6, 1000)
    rows[500] = 900
    first = np.cumsum(rows) - rows

    def cut(chosen):
        return {
            tuple(batch) for batch in np.split(first[chosen], batches._stable_cuts(first[chosen], rows[chosen], 40))
        }

    whole = cut(np.arange(1000))
    assert (first[500],) in whole and 50 < len(whole) < 110
    assert len(cut(np.delete(np.arange(1000), 3)) - whole) == 1


def test_no_batch_is_longer_than_twice_its_size_by_more_than_a_joint():
    rows = np.random.default_rng(0).integers(1, 10, 5000)
    cuts = batches._stable_cuts(np.cumsum(rows) - rows, rows, 100)
    assert max(map(sum, np.split(rows, cuts))) < 210


def test_a_few_joints_from_the_start_of_a_line_are_one_batch():
    assert not len(batches._stable_cuts(np.arange(3), np.ones(3, dtype=int), 500))
