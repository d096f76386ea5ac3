"""What was done after one inspection follows its own pipe into the next ones."""

import shutil

import numpy as np
import pandas as pd
import pytest

from tests.files import FAULTS, LINE, at_inspection
from tests.repeat_runs import WALL, Made, write_job

QUICKLY = "--direct", "--verify", "none"
WITH_REGISTER = f'{LINE}register = "register.csv"\n'


def test_sleeves_and_a_recoat_outlast_a_listing_that_renumbers_the_joints_and_shows_none(relcore, tmp_path):
    folder = shutil.copytree(FAULTS / "second-year", tmp_path / "job")
    ran = relcore("run", folder / "job.toml", "--out", tmp_path / "out", *QUICKLY)
    defects = ran.table("defects").set_index("matched_row")
    assert defects.loc[[23, 43, 63], "status"].tolist() == ["repaired", "repaired", "active"]
    assert defects["repair"].notna().sum() == 3 and defects.loc[63, "repair"] == "recoat"
    assert not ran.table("ranking")["immediate_repair"].any()
    assert "3 rows keep repairs from an earlier run" in " ".join(ran.out.split())


def external(listings):
    return [each.assign(surface=np.where(each["type"] == "corrosion", "external", "")) for each in listings]


def random_entries(random, listing, truth):
    """Rows, whole joints and stretches, with the true defects that they cover, whether the listing has them or not."""
    defects = listing.dropna(subset="truth")
    listed = defects.assign(place=truth["place"][defects["truth"]].to_numpy()).sort_values("place")
    at = truth["place"] + np.interp(truth["place"], listed["place"], listed["distance_m"] - listed["place"])
    welds = listing.query("type == 'girth weld'")
    joints = welds["joint"].to_numpy()[np.searchsorted(welds["distance_m"], at) - 1]
    entries = []
    for row, defect in defects.sample(12, random_state=random).iterrows():
        start, end = defect["distance_m"] - 0.6, defect["distance_m"] + 0.9
        entry, covered = [
            ({"source_row": row}, truth.index == defect["truth"]),
            ({"joint": defect["joint"]}, joints == defect["joint"]),
            ({"start_m": start, "end_m": end}, (at >= start) & (at + truth["length"] / 1000 <= end)),
        ][random.integers(3)]
        entries.append((entry | {"date": "2011-05-20", "repair": "sleeve"}, set(truth.index[covered])))
    return pd.DataFrame([entry for entry, _ in entries], dtype=object), set().union(*(each for _, each in entries))


@pytest.mark.parametrize("seed", range(8))
def test_a_repair_lands_on_its_own_pipe_however_the_next_run_counts_it(relcore, tmp_path, seed):
    random = np.random.default_rng(seed)
    made = Made(
        defects=240,
        per_joint=random.choice([1.0, 3.0, 8.0]),
        lengths=random.choice(["varied", "mill"]),
        reverse=bool(seed % 2),
        lists_clocks=seed % 4 != 3,
        seed=seed,
    )
    truth, listings = made.runs()
    old, new = external(listings)
    # The odometer is stretched, and the new names are old ones of other joints.
    new = new.assign(distance_m=new["distance_m"] * random.uniform(0.985, 1.015), joint=new["joint"] - 5040)
    register, covered = random_entries(random, old, truth)
    ordered = old.dropna(subset="truth").query("truth in @new.truth and truth not in @covered").iloc[-1]
    order = {"date": "2016-06-01", "joint": ordered["joint"], "decision": "dig", "reason": "A survey"}
    pd.concat([register, pd.DataFrame([order], dtype=object)]).to_csv(tmp_path / "register.csv", index=False)
    job = write_job(tmp_path, [old, new])
    job.write_text(job.read_text().replace(LINE, WITH_REGISTER))
    ran = relcore("run", job, "--out", tmp_path / "out", *QUICKLY)
    defects = ran.table("defects").query("source_row > 0")
    kept = set(new["truth"][defects["source_row"][defects["status"] == "repaired"]])
    assert kept <= covered
    assert len(kept) >= 0.8 * len(covered & set(new["truth"]))
    joint_now = new["joint"][new["truth"] == ordered["truth"]].item()
    assert ran.table("decisions")["joint"].tolist() == [str(joint_now)]


def test_an_entry_that_two_runs_would_place_differently_is_refused_until_it_names_one(relcore, tmp_path):
    old, new = external(Made(defects=90, missed=0).runs()[1])
    new = new.assign(joint=new["joint"] - 5040)
    job = write_job(tmp_path, [old, new])
    job.write_text(job.read_text().replace(LINE, WITH_REGISTER))
    joint = old.dropna(subset="truth")["joint"].iloc[40]

    def run(inspection):
        (tmp_path / "register.csv").write_text(
            f"date,inspection,joint,repair\n2017-02-20,{inspection},{joint},sleeve\n"
        )
        return relcore("run", job, "--out", tmp_path / "out", *QUICKLY)

    refused = run("")
    assert refused.status == 2 and "row 2" in refused.err and "Under inspection" in " ".join(refused.err.split())
    assert set(run("2010-01-01").table("defects").query("status == 'repaired'")["joint"]) == {str(joint + 30)}


@pytest.mark.slow
def test_through_three_inspections_and_two_dig_seasons_nothing_is_dug_twice_or_lost(relcore, tmp_path):
    made = Made(defects=400, years=(0, 5, 10), mean_rate=0.2, rates="hot spots", seed=3)
    truth, listings = made.runs()
    listings = external(listings)
    (tmp_path / "in").mkdir()
    (tmp_path / "job.toml").write_text(at_inspection(f'{WITH_REGISTER}[[line.run]]\nfile = "in/*.csv"\n'))
    register = pd.DataFrame(columns=["date", "joint", "source_row", "repair"])
    repaired, seen, ids = set(), set(), {}
    for number, (year, listing) in enumerate(zip(made.years, listings, strict=True)):
        listing.drop(columns="truth").to_csv(tmp_path / "in" / f"a-{2010 + year}-01-01.csv", index=False)
        register.to_csv(tmp_path / "register.csv", index=False)
        ran = relcore("schedule", tmp_path / "job.toml", "--out", tmp_path / "out", "--once", "--settle", 0, *QUICKLY)

        def true(rows, number=number):
            return [listings[number - (row < 0) - -row // 10**8 * (row < 0)]["truth"][abs(row) % 10**8] for row in rows]

        defects = ran.table("defects")
        defects["truth"] = true(defects["source_row"])
        active = set(defects["truth"][defects["status"] == "active"])
        assert not active & repaired
        assert set(defects["truth"][defects["status"] == "repaired"]) <= repaired
        seen |= set(listing["truth"].dropna())
        depth = (truth["depth"] + truth["rate"] * year) / WALL
        assert (seen - repaired) & set(depth.index[depth > 0.6]) <= active
        digs = ran.table("digs")
        for dig_id, defect in zip(digs["dig_id"], true(digs["governing_row"]), strict=True):
            assert ids.setdefault(defect, dig_id) == dig_id
        # The crew does the first half of the digs, and sleeves all that it finds there.
        found = pd.read_csv(ran.folder / "dig-results-blank.csv").query("dig <= @digs.dig.max() / 2")
        found = found.assign(repair="sleeve", date=f"{2010 + year}-04-01")
        assert len(found) > 3
        repaired |= set(true(found["source_row"]))
        register = pd.concat([register, found]) if len(register) else found
