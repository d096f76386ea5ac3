"""A defect of an earlier run leaves the assessment only on evidence."""

import shutil
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest

import flows
from tasks import joint_problem
from tests.files import FAULTS
from tests.repeat_runs import WALL, Made, write_job

DEFAULTS = FAULTS / "defaults"
DEEP_PIT = "80,84.76,9.5,7.1,120,60,6:00,Corrosion\n"


def assessed(job, verify="none"):
    return flows.run(job, verify=verify)


def joint(results, name):
    return results["ranking"].set_index("joint").loc[name]


@pytest.fixture
def gone(tmp_path):
    """Row 26 of the older run is a pit 75% deep, at 84.76 m on joint 80, and the newer run does not list it."""

    def run(new="", old=DEEP_PIT, old_run="", new_run="", line=""):
        case = shutil.copytree(DEFAULTS / "deep-gone", tmp_path / "case", dirs_exist_ok=True)
        (case / "new.csv").write_text((case / "new.csv").read_text() + new)
        (case / "old.csv").write_text((case / "old.csv").read_text().replace(DEEP_PIT, old))
        job = (case / "job.toml").read_text().replace("2021-12-01\n", f"2021-12-01\n{old_run}\n")
        (case / "job.toml").write_text(job.replace('bar"\n', f'bar"\n{line}\n') + new_run)
        return assessed(case / "job.toml")

    return run


@pytest.mark.parametrize(
    ("case", "name", "mode", "right", "fate"),
    [
        ("deep-gone", "80", "annual_leak", 7e-2, "not listed"),
        ("long-gone", "80", "annual_burst", 2e-3, "not listed"),
        ("deep-shrunk", "80", "annual_leak", 7e-2, "read far milder"),
        ("run-stops-short", "140", "annual_burst", 2e-3, "not covered"),
    ],
)
def test_it_is_as_due_as_by_the_older_run_alone(tmp_path, case, name, mode, right, fate):
    """`right` is for a stated rate and error. By default the newer run tells of those too, which moves it a little."""
    jobs = ("job.toml", "right.toml")
    both, alone = (joint(assessed(DEFAULTS / case / job, "auto"), name) for job in jobs)
    assert both[mode] / alone[mode] == pytest.approx(1, abs=0.3) and both["years_to_target"] == 0
    for job in shutil.copytree(DEFAULTS / case, tmp_path / case).glob("*.toml"):
        job.write_text(
            job.read_text() + '\n[model.variables]\ndepth_growth = { mean = "0.1 mm/yr" }\ndepth.std = "0.74 mm"'
        )
    both, alone = (assessed(tmp_path / case / job, "auto") for job in jobs)
    found = joint(both, name)
    assert found[mode] / right == pytest.approx(1, abs=0.1)
    assert found[mode] / joint(alone, name)[mode] == pytest.approx(1, abs=0.1)
    assert found["years_to_target"] == 0 and found["dig"] == 1
    assert found["not_seen_again"] and "not seen again" in found["notes"]
    assert both["carried"].iloc[0][["joint", "source_row", "fate"]].tolist() == [name, found["governing_row"], fate]
    assert both.verdict.startswith("1 joint is due on 2026-12-01, for damage that was not seen again.")
    assert (both["defects"]["source_row"] > 0).all()


def test_pipe_that_was_not_covered_is_named_and_wholly_assessed():
    results = assessed(DEFAULTS / "run-stops-short" / "job.toml")
    assert "did NOT COVER 135 to 170 m (last inspected on 2021-12-01)" in results.verdict
    assert len(results["carried"]) == 7 and len(results["ranking"]) == 15
    assert results["lines"]["end_m"][0] > 163.97 and results["lines"]["alarp_band"][0] == "intolerable"


def test_the_pages_name_the_older_row_and_the_dig_results_can_be_given_back(relcore, tmp_path):
    ran = relcore("run", DEFAULTS / "deep-gone" / "job.toml", "--out", tmp_path, "--direct", "--verify", "none")
    for page in ("report.html", "dig-sheets.html"):
        assert "26 of the run before" in (tmp_path / page).read_text()
    assert " check\n" in ran.out and pd.read_csv(tmp_path / "carried.csv")["listed_row"].tolist() == [26]
    assert pd.read_csv(tmp_path / "dig-results-blank.csv")["source_row"].min() > 0


def test_the_library_gets_the_carried_defect_too():
    from relcore import form

    problem = joint_problem(DEFAULTS / "long-gone" / "job.toml", "a", "80", year=1)
    assert form(problem).pf > 1e-3


def marks(name, start=84.5, end=85.2):
    return f"80,{start},9.5,,,,,{name} start\n80,{end},9.5,,,,,{name} end\n"


EXTERNAL = DEEP_PIT.replace("Corrosion", "External corrosion")


@pytest.mark.parametrize(
    "evidence",
    [
        {"new": marks("Welded sleeve")},
        {"new": marks("Composite wrap"), "old": EXTERNAL},
        {"new": "80,84.70,9.5,6.9,400,200,6:10,Cluster\n"},
        {"new": "80,84.76,9.5,2.0,120,60,6:00,Metal loss repaired\n"},
        {"new": "80,84.3,9.5,,,,,Girth weld\n81,85.4,9.5,,,,,Girth weld\n".replace("80,", "80.5,")},
        {"old_run": 'repaired_joints = ["80"]'},
        {"new_run": 'repaired_joints = ["80"]'},
    ],
    ids=["sleeve", "wrap", "box", "listed as repaired", "pup", "old record", "new record"],
)
def test_evidence_lets_it_go(gone, evidence):
    assert not len(gone(**evidence)["carried"])


@pytest.mark.parametrize(
    "no_evidence",
    [
        {"new": marks("Recoat"), "old": EXTERNAL},
        {"new": marks("Composite wrap")},
        {"new": marks("Welded sleeve", end=84.8)},
        {"new": "80,84.76,9.5,6.9,120,60,12:00,Corrosion\n"},
        {"new": "80,84.76,9.5,6.9,20,20,6:00,Corrosion\n"},
        {"new": "80,84.50,9.5,1.5,900,300,6:00,Cluster\n"},
        {"new": "80,84.76,9.5,,120,60,6:00,Lamination\n"},
        {"new": "80,84.76,12.7,7.1,120,60,6:00,Corrosion\n"},
        {"line": 'variables.depth_growth = { mean = "0.2 mm/yr", cov = 0.5 }'},
    ],
    ids=[
        "recoat",
        "wrap",
        "short sleeve",
        "other side",
        "far shorter",
        "shallow box",
        "relabelled",
        "wall",
        "stated rate",
    ],
)
def test_without_evidence_it_stays(gone, no_evidence):
    results = gone(**no_evidence)
    assert results["carried"]["listed_row"].tolist() == [26] and joint(results, "80")["years_to_target"] == 0


def test_the_users_own_match_or_dig_lets_it_go(gone, tmp_path):
    (tmp_path / "matches.csv").write_text("source_row,matched_row\n47,26\n")
    (tmp_path / "dug.csv").write_text("source_row,depth_mm,repair\n26,7,replaced\n")
    shrunk = "80,84.76,9.5,1.9,120,60,6:00,Corrosion\n"
    assert len(gone(shrunk)["carried"]) == 1
    assert not len(gone(shrunk, new_run='matches = "../matches.csv"')["carried"])
    assert not len(gone(old_run='field_measurements = "../dug.csv"')["carried"])


def test_a_slight_defect_is_let_go(gone):
    results = gone(old=DEEP_PIT.replace("7.1", "2.4"))
    assert not len(results["carried"]) and "not seen again" not in results.verdict


def test_a_joint_that_is_due_as_it_is_listed_is_not_counted_apart(gone):
    results = gone(new="80,79,9.5,8,60,60,3:00,Corrosion\n")
    assert not joint(results, "80")["not_seen_again"] and results.verdict.startswith("1 joint needs immediate repair")
    results = gone(new="30,24,9.5,8,60,60,3:00,Corrosion\n")
    assert results.verdict.startswith("1 joint needs immediate repair on 2026-12-01.")
    assert "1 more joint is due for that alone" in results.verdict


def test_a_dent_that_is_not_seen_again_still_meets_the_rules(gone):
    dent = "80,84.76,9.5,,200,100,12:00,Dent with metal loss\n"
    rules = 'rules = "49-cfr-192"\nclass_location = 1'
    results = gone(old=dent, line=rules)
    assert results["conditions"][["source_row", "response"]].values.tolist() == [[-26, "immediate"]]
    assert results["digs"]["joints"][0] == "80" and "not seen again" in results.verdict
    assert gone(old=dent, new=dent, line=rules)["conditions"]["source_row"].tolist() == [47]


def test_a_copied_listing_is_refused_in_any_unit_and_any_order(tmp_path):
    with pytest.raises(ValueError, match=r"old\.csv of 2021-12-01 and new\.csv of 2026-12-01 look like copies"):
        assessed(DEFAULTS / "copied-run" / "job.toml")
    _, (first, second) = Made(defects=60, mean_rate=0.02).runs()
    in_inches = first.assign(
        depth_mm=(first["depth_mm"] / 25.4).round(3), length_mm=(first["length_mm"] / 25.4).round(1)
    )
    in_inches = in_inches.rename(columns={"depth_mm": "depth_in", "length_mm": "length_in"})
    with pytest.raises(ValueError, match=r"0\.csv of 2010-01-01 and 9\.csv of 2019-01-01 look like copies"):
        assessed(write_job(tmp_path, [first, second, in_inches], (0, 7, 9)))


@dataclass(frozen=True)
class Planted(Made):
    """The defect whose `truth` is 0 is severe: a deep pit, or long corrosion."""

    def _truth(self, random):
        welds, truth = super()._truth(random)
        depth, length = (0.76, random.uniform(40, 120)) if self.seed % 2 else (0.58, random.uniform(500, 900))
        place = random.choice(welds[2:-2]) + random.uniform(0.5, 9)
        truth.loc[0, ["place", "depth", "length", "rate"]] = place, depth * WALL, length, 0.0
        return welds, truth


def _part_repaired(listing, row, random):
    start = row["distance_m"] - 0.3
    end = row["distance_m"] + row["length_mm"] / 1000 * random.uniform(0.05, 0.25)
    sleeve = pd.DataFrame({"joint": row["joint"], "type": ["welded sleeve start", "welded sleeve end"], "distance_m": [start, end]})  # fmt: skip
    listing = listing.assign(repaired=np.where(listing["truth"] == 0, "yes", ""))
    return pd.concat([listing[(listing["truth"] != 0) | (random.random() < 0.5)], sleeve]).sort_values("distance_m")


def _changed(listing, **values):
    return listing.assign(**{name: listing[name].mask(listing["truth"] == 0, value) for name, value in values.items()})


def _cut_off(listing, row, random):
    is_before = listing["joint"] < row["joint"]
    is_after = listing["joint"] > row["joint"]
    if random.random() < 0.3:
        return listing[(listing["joint"] - row["joint"]).abs() > 30]
    return listing[is_before if is_before.sum() > is_after.sum() else is_after]


CHANGES = {
    "dropped": lambda listing, row, random: listing[listing["truth"] != 0],
    "shallower": lambda listing, row, random: _changed(listing, depth_mm=WALL * random.uniform(0.1, 0.28)),
    "shorter": lambda listing, row, random: _changed(listing, length_mm=15.0),
    "manufacturing": lambda listing, row, random: _changed(listing, type="manufacturing metal loss"),
    "relabelled": lambda listing, row, random: _changed(
        listing, type=random.choice(["lamination", "crack", "seam weld anomaly", "gouge", "dent"])
    ),
    "part-repaired": _part_repaired,
    "cut off": _cut_off,
}


def check_planted(folder, change, seed):
    random = np.random.default_rng(seed)
    years = (0, 5, 9) if random.random() < 0.3 else (0, 5)
    shape = {"reverse": 0.3, "lists_welds": 0.8, "lists_clocks": 0.8, "renumber": 0.5}
    shape = {name: bool(random.random() < chance) for name, chance in shape.items()}
    _, listings = Planted(defects=150, mean_rate=0.06, missed=0.0, sizing=0.04, years=years, seed=seed, **shape).runs()
    row = listings[-1].query("truth == 0").iloc[0]
    listings[-1] = CHANGES[change](listings[-1], row, random)
    if len(years) == 3 and change in ("dropped", "cut off") and random.random() < 0.5:
        listings[1] = CHANGES[change](listings[1], listings[1].query("truth == 0").iloc[0], random)
    results = assessed(write_job(folder, listings, years, "[assessment]\nhorizon_years = 2\n"))
    due = results["ranking"].query("years_to_target == 0 and dig.notna()")
    # Where the newest run did not go, its odometer's drift is not known.
    reach = 5.0 if change == "cut off" else 1.0
    assert ((due["distance_m"] - row["distance_m"]).abs() < reach).any()


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("change", CHANGES)
def test_a_severe_defect_stays_due_whatever_the_next_run_makes_of_it(tmp_path, change, seed):
    check_planted(tmp_path, change, seed)


@pytest.mark.slow
@pytest.mark.parametrize("change", CHANGES)
def test_it_stays_due_on_many_more_lines(tmp_path, change):
    for seed in range(2, 12):
        check_planted(tmp_path, change, seed)


def test_pipe_that_one_run_skipped_is_found_again_by_the_next(tmp_path):
    _, listings = Planted(defects=600, mean_rate=0.06, missed=0.0, sizing=0.04, years=(0, 5, 9), seed=4).runs()
    place = listings[1].query("truth == 0")["distance_m"].iloc[0]
    is_before = listings[1]["distance_m"] < place - 300
    listings[1] = listings[1][is_before if is_before.mean() > 0.2 else listings[1]["distance_m"] > place + 300]
    results = assessed(write_job(tmp_path, listings, (0, 5, 9), "[assessment]\nhorizon_years = 2\n"))
    assert not len(results["carried"]) and "NOT COVER" not in results.verdict
