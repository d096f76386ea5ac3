"""Alignment and matching, against made-up lines whose truth is known."""

import numpy as np
import pandas as pd
import pytest

from tasks.common.errors import InputError
from tasks.growth.comparison import compare
from tasks.job.run import Run
from tests.repeat_runs import Made


def judged(comparison, old, new):
    """The table of matches, with whether each row is right."""
    table, truth = comparison.match_table(), new["truth"]
    found, true = (
        old["truth"].reindex(table["matched_row"].astype(float)).to_numpy(),
        truth[table["source_row"]].to_numpy(),
    )
    return table.assign(is_right=np.where(np.isnan(found), ~np.isin(true, old["truth"]), found == true))


LINES = [
    {},
    {"lengths": "mill", "replaced": True, "bad_welds": 0.02},
    {"lengths": "mill", "replaced": True, "bad_welds": 0.02, "reverse": True},
    {"lengths": "equal"},
    {"lengths": "equal", "reverse": True, "replaced": True},
    {"lists_welds": False},
    {"lists_welds": False, "reverse": True},
    {"lists_clocks": False},
    {"weld_noise": 0.12},
    {"weld_noise": 0.12, "lengths": "mill", "reverse": True},
    {"per_joint": 30},
    {"per_joint": 0.1, "defects": 200},
    {"defects": 30},
    {"defects": 30, "lengths": "equal", "reverse": True},
]


@pytest.mark.parametrize("line", LINES, ids=str)
def test_the_runs_of_a_line_are_matched_and_those_of_two_lines_refused(tables, line):
    made = Made(**{"defects": 1500} | line)
    old, new = made.runs()[1]
    comparison = compare(tables(old), tables(new))
    assert judged(comparison, old, new)["is_right"].mean() >= 0.95
    summary = comparison.interval(2, Run(file="old"), Run(file="new"))
    assert summary.is_reversed == made.reverse and summary.is_confirmed
    assert summary.paired_welds >= (0.9 if made.replaced else 0.99) * summary.welds
    if made.lists_clocks:
        assert summary.clock_is_mirrored == made.reverse
        assert summary.clock_offset_deg == pytest.approx(-25 if made.reverse else 25, abs=3)
    with pytest.raises(InputError, match="not seem to be of one line"):
        compare(tables(old), tables(Made(**{"defects": 1500, "seed": 1} | line).runs()[1][1]))


def test_new_welds_of_a_replaced_section_have_no_partner(tables):
    old, new = Made(600, replaced=True, renumber=False).runs()[1]
    welds = compare(tables(old), tables(new)).weld_table().dropna().astype({"joint": int, "previous_joint": int})
    is_after = welds["joint"] > 1010
    assert (welds["joint"] - welds["previous_joint"] == 60 * is_after).all() and not welds["joint"].between(
        1020, 1160
    ).any()


def test_a_run_over_part_of_the_line_aligns(tables):
    old, new = Made(1500).runs()[1]
    old = old[old["distance_m"].between(2000, 3500)]
    old = old.set_axis(range(2, len(old) + 2))
    comparison = compare(tables(old), tables(new))
    assert judged(comparison, old, new)["is_right"].mean() >= 0.98
    assert comparison.was_inspected().mean() == pytest.approx(0.26, abs=0.06)


def test_confidence_is_about_the_share_of_matches_that_are_right(tables):
    old, new = Made(3000, per_joint=300).runs()[1]
    table = judged(compare(tables(old), tables(new)), old, new).query("kind == 'one to one'")
    bands = table.groupby(pd.cut(table["confidence"], [0, 0.7, 0.95, 1]))[["confidence", "is_right"]].mean()
    assert bands["is_right"].tolist() == pytest.approx(bands["confidence"].tolist(), abs=0.1)
    assert bands["is_right"].iloc[0] < 0.7


@pytest.mark.parametrize("kind", ["merged", "split"])
def test_a_cluster_is_matched_to_all_of_its_pits(tables, kind):
    listings = Made(300, renumber=False).runs()[1]
    welds = [listing[listing["type"] == "girth weld"].iloc[50] for listing in listings]
    pits = [
        {"distance_m": 0.13 * i, "depth_mm": depth, "length_mm": 30, "width_mm": 30}
        for i, depth in enumerate((2, 4, 3))
    ]
    cluster = [{"distance_m": -0.01, "depth_mm": 5, "length_mm": 320, "width_mm": 90}]
    for run, rows in enumerate((pits, cluster) if kind == "merged" else (cluster, pits)):
        added = pd.DataFrame(rows).assign(
            joint=welds[run]["joint"], type="corrosion", wall_mm=9, clock_deg=10 + 25 * run
        )
        added["distance_m"] += welds[run]["distance_m"] + 5
        listings[run] = pd.concat([listings[run], added.set_axis(len(listings[run]) + 2 + added.index)])
    comparison = compare(*map(tables, listings))
    table = comparison.match_table().query("depth_mm in (2, 3, 4, 5) and length_mm in (30, 320) and clock_deg == 35")
    assert len(table) == 3 and table["matched_row"].notna().all() and kind in set(table["kind"])
    compares = comparison.new.features[comparison.deepest[1]].query("source_row in @table.source_row")
    assert compares["depth_mm"].tolist() == [5 if kind == "merged" else 4]
