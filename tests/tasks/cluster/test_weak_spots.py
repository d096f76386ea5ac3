"""A defect that bridges two clusters, or lies beside a groove, never makes its joint look safer."""

import numpy as np
import pandas as pd
import pytest

from tests.files import PLAIN

WALL, MM_PER_DEG, JOINT_M = 9.5, np.pi * 610 / 360, 30
GAP = 80
"""In mm. It is beyond the default rule's reach of six walls."""
PAIRS = 120
ERROR = 0.15
"""As in test_more_damage.py: what FORM's equivalent limit states are held to."""
JOB = "[assessment]\nas_of = 2020-01-01\nhorizon_years = 10"
HEADING = f"{PLAIN},clock_deg,Dimension class"


def chain(random, count, length, depth, kind):
    """One cluster, from 0 to about this length. Each member is start, length, depth, width, mm round, and class."""
    step = length / count
    depths = depth - random.uniform(0, random.choice([0.01, 0.15]), count)
    return [[i * step, max(step - 20, step / 2), depths[i], 20, 0, kind] for i in range(count)]


def apart_and_bridged(random):
    """Two clusters that are alike, which is the worst case, and the same with a slight defect between them."""
    count = random.integers(2, 9)
    length = count * random.uniform(15, 70) * random.choice([1, 1, 5])
    depth = random.uniform(0.2, 0.55)
    kind = random.choice(["GENE", "GENE", "AXGR"])
    first, second = (chain(random, count, length, depth, kind) for _ in range(2))
    if random.random() < 0.5:
        end = first[-1][0] + first[-1][1]
        second = [[start + end + GAP, *rest] for start, *rest in second]
        bridge = [end + GAP / 2 - 5, 10, 0.05, 10, 0, "PITT"]
    else:
        second = [[*member[:4], 20 + GAP, kind] for member in second]
        bridge = [0, 10, 0.05, 10, (20 + GAP) / 2, "PITT"]
    return first + second, [*first, *second, bridge]


def rows_of(joints):
    return [
        f"{joint},{joint * JOINT_M + start / 1000:.4f},{WALL},{depth * WALL:.3f},{length:.1f},{width},"
        f"{170 + around / MM_PER_DEG:.2f},{kind}"
        for joint, members in enumerate(joints)
        for start, length, depth, width, around, kind in members
    ]


def ratios(assess, seed, pairs, verify):
    """Bridged over apart, for each pair and year. All are on one line, so that they share one population of depths."""
    random = np.random.default_rng(seed)
    joints = [members for _ in range(pairs) for members in apart_and_bridged(random)]
    ran = assess(rows_of(joints), JOB, heading=HEADING, verify=verify)
    groups = ran.table("defects").groupby("joint", sort=False)["interacts_with_row"].nunique()
    assert groups.tolist() == [2, 1] * pairs
    curves = ran.table("curves").astype({"joint": int}).set_index(["joint", "year"]).sort_index()
    total = (curves["p_leak"] + curves["p_burst"]).unstack().to_numpy()
    return pd.DataFrame(total[1::2] / total[::2]).where(total[::2] > 1e-9).stack().dropna()


@pytest.mark.slow
@pytest.mark.parametrize(("seed", "pairs", "verify"), [(0, PAIRS, "none"), (1, PAIRS, "none"), (2, 20, "all")])
def test_a_defect_that_bridges_two_clusters_does_not_lower_the_risk(assess, seed, pairs, verify):
    found = ratios(assess, seed, pairs, verify)
    assert len(found) > 5 * pairs and found.min() > 1 - ERROR


def test_a_cluster_has_one_row_in_the_results_with_the_share_of_its_weak_spots(assess):
    ran = assess(rows_of([[[start, 280, 0.3, 20, 0, ""] for start in range(0, 1800, 300)]]), JOB, heading=HEADING)
    shares = ran.table("shares")
    assert sorted(shares["members"]) == sorted(ran.table("pressures")["members"]) == [1] * 6 + [6]
    assert shares["burst_share"].sum() == pytest.approx(1)


def test_grooves_in_a_cluster_keep_their_profile_and_do_not_pass_it_to_the_rest(assess):
    def member(start, length, kind, depth=0.35):
        return [start, length, depth, 20, 0, kind]

    grooves = [member(0, 190, "AXGR"), member(210, 190, "AXGR")]
    general = [member(0, 400, "GENE")]
    pit, slot = (member(410, 12, kind, 0.1) for kind in ("PITT", "AXSL"))
    joints = [[member(0, 400, "AXGR")], grooves, [*grooves, pit], [*general, pit], [*general, slot]]
    ran = assess(rows_of(joints), JOB, heading=HEADING)
    one, two, with_pit, general_with_pit, general_with_slot = ran.table("ranking").sort_values("joint")["annual_burst"]
    assert one < two <= with_pit < 2 * one
    assert general_with_slot < 3 * general_with_pit < two
