"""A severe defect is planted among sleeves, clusters and misleading comments, and must never be lost or moved."""

import csv
import io

import numpy as np
import pytest

from tasks.common.errors import InputError

DEPTH_PERCENT, LENGTH_MM, WALL_MM = 86, 333, 6.1
"""Of the planted defect. No other row has its length, and no other joint its wall."""
JOINTS = 8
COMMENTS = [
    *("", "", "hasn't been repaired", "not repaired", "Repaired?", "Repaired: N", "repaired: no", "to be repaired"),
    *("2 m from sleeved section", "adjacent weld repaired", "temporarily repaired", "corrosion under wrap", "unrepaired"),
    *("coating repaired", "sleeve recommended", "start sleeve 3 m upstream", "near end of sleeve", "no reparado"),
    *("Mill Creek crossing", "Buck Creek", "check for cracking", "complex geometry", "possibly mill", "near dent"),
    *("valve pit", "close to girth weld", "casing end", "not part of cluster", "was manufacturing in 2015", "sin camisa"),
    *("lamination ruled out", "repaired in error, wrong joint", "weld", "Shell Road crossing", "dent?", "member of crew"),
]  # fmt: skip
WORDS = ["repaired", "sleeve", "under", "mill", "dent", "crack", "weld", "start", "end", "cluster", "wrap", "valve"]
FILLERS = ["the", "was", "road", "check", "see", "north", "next", "old", "said", "later"]


def pick(random, options):
    return options[random.integers(len(options))]


def comment(random):
    """One that a person wrote, or the reader's own words in free text."""
    if random.random() < 0.6:
        return pick(random, COMMENTS)
    return " ".join(random.permutation([*random.choice(WORDS, random.integers(1, 4)), pick(random, FILLERS)]))


def rows_of_joint(random, is_planted):
    """Each row's offset, type, depth, length and comment. Other joints have their sleeves just where the defect is."""
    if is_planted:
        others = [(1.0, "Start sleeve", None, None, ""), (2.0, "End sleeve", None, None, "")] * (random.random() < 0.3)
        return [*others, (5.0, "External corrosion", DEPTH_PERCENT, LENGTH_MM, comment(random))]
    start, end = (4.0, "Start sleeve", None, None, ""), (6.5, "End sleeve", None, None, "")
    pit = (5.0, "Corrosion", 30, 40, pick(random, ["", "repaired"]))
    cluster = [(4.9, "Cluster", 90, 600, ""), (4.9, "Corrosion", 90, 100, ""), (5.4, "Corrosion", 20, 100, "")]
    whole = (4.0, "Sleeve", None, 2500, "")
    return pick(random, [[], [pit], [start, pit, end], [start, end], [start, pit], [pit, end], cluster, [whole, pit]])


def planted_listing(random):
    """The text of a listing, and the name of the joint that has the defect."""
    planted, step, prefix = random.integers(JOINTS), pick(random, [1, 10]), pick(random, ["", "GW"])
    names = [f"{prefix}{step * (number + 1)}" for number in range(JOINTS)]
    counts_down = random.random() < 0.15
    names = names[::-1] if counts_down else names
    distances = pick(random, ["rising", "rising", "falling", "falling", "from each weld", "none"])
    has_welds = distances != "from each weld" and random.random() < 0.7
    has_own_joint = not has_welds or random.random() < 0.4
    has_own_wall = not has_welds or random.random() < 0.4
    has_offsets, has_types = distances == "none" or random.random() < 0.3, has_welds or random.random() < 0.8
    rows, start = [], 0.0
    for number, name in enumerate(names):
        wall = WALL_MM if number == planted else pick(random, [9.5, 12.7])
        own = [(0.0, "Girth weld", None, None, "")] * has_welds + rows_of_joint(random, number == planted)
        for offset, kind, depth, length, note in own:
            along = {"rising": start + offset, "falling": 900 - start - offset, "from each weld": offset}
            is_weld = kind == "Girth weld"
            row = {"Joint": name if is_weld or has_own_joint else None, "Wall (mm)": wall if is_weld or has_own_wall else None}  # fmt: skip
            row |= {"Distance (m)": round(along[distances], 3)} if distances in along else {}
            row |= {"Distance to U/S weld (m)": offset} if has_offsets else {}
            row |= {"Type": kind} if has_types else {}
            rows += [row | {"Depth (%)": depth, "Length (mm)": length, "Comment": note}] * (has_types or bool(depth))
        start += random.uniform(11, 12.5)
    orders = [
        *[rows] * 3,
        rows[::-1],
        list(random.permutation(rows)),
        sorted(rows, key=lambda row: -(row["Depth (%)"] or 0)),
        sorted(rows, key=lambda row: row.get("Distance (m)", 0)),
    ]
    writer = csv.DictWriter(text := io.StringIO(), random.permutation(list(rows[0])))
    writer.writeheader()
    # Reversing both the numbers and the rows would give the very listing of a run in the other direction.
    writer.writerows(rows if counts_down else pick(random, orders))
    return text.getvalue(), names[planted]


@pytest.mark.slow
def test_it_is_active_on_its_own_joint_and_wall_or_the_file_is_refused(read):
    seeds, refused = range(300), 0
    for seed in seeds:
        text, joint = planted_listing(np.random.default_rng(seed))
        try:
            defects = read(text).defects
        except InputError:
            refused += 1
            continue
        found = defects[defects["length_mm"] == LENGTH_MM][["joint", "status", "kind", "wall_mm", "depth_mm"]]
        assert found.round(6).to_numpy().tolist() == [[joint, "active", "corrosion", WALL_MM, 5.246]], f"{seed}\n{text}"
    assert refused < len(seeds) / 5
