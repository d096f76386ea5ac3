"""The assessment is for today, unless the job states another date. Every test sets the clock."""

import datetime
import itertools
import shutil
import tomllib

import pandas as pd
import pytest

from tasks.common import clock
from tests.files import FAULTS, LINE, REAL_PIPE

TODAY = "2026-12-01"
QUICKLY = "--direct", "--verify", "none"


@pytest.fixture(autouse=True)
def set_clock(monkeypatch):
    def set_to(day):
        monkeypatch.setattr(clock, "today", lambda: datetime.date.fromisoformat(day))

    set_to(TODAY)
    return set_to


@pytest.fixture
def case(tmp_path):
    """A run of 2019-06-01, under the rules for a liquid."""
    return shutil.copytree(FAULTS / "jobs" / "old-as-of", tmp_path / "case")


def state(job, as_of):
    if as_of:
        job.write_text(f"[assessment]\nas_of = {as_of}\n{job.read_text()}")
    return job


def date_of(ran):
    return ran.manifest["settings"]["assessment"]["as_of"]


def test_an_old_run_is_assessed_for_today_and_its_inspection_is_overdue(relcore, case):
    ran = relcore("run", case / "job.toml", "--out", case / "out", *QUICKLY)
    assert date_of(ran) == TODAY and f"on {TODAY}" in ran.out
    assert ran.table("ranking")["dig"].notna().tolist() == [True, True]
    assert "The inspection is OVERDUE" in ran.out and "may be due today" not in ran.out
    planned = [*ran.table("digs")["due_date"], *ran.table("lines")["next_inspection"]]
    assert str(min(planned)) == TODAY


def test_every_overdue_line_is_named(relcore, case):
    job = case / "job.toml"
    text = job.read_text()
    job.write_text(text + text.replace('"a"', '"b"').replace("2019", "2026") + text.replace('"a"', '"c"'))
    ran = relcore("run", job, "--out", case / "out", *QUICKLY)
    assert 'The inspection of line "a", "c" is OVERDUE' in ran.out


def test_a_plan_of_no_years_is_not_an_overdue_inspection(relcore, case):
    job = state(case / "job.toml", '"inspection"\n[plan]\nyears = 0')
    ran = relcore("run", job, "--out", case / "out", *QUICKLY)
    assert ran.table("lines")["years_to_inspection"].tolist() == [0] and "OVERDUE" not in ran.out


@pytest.mark.parametrize("as_of", ['"inspection"', "2019-06-01"])
def test_a_stated_date_is_kept_and_the_verdict_says_how_old_it_is(relcore, case, as_of):
    ran = relcore("run", state(case / "job.toml", as_of), "--out", case / "out", *QUICKLY)
    assert date_of(ran) == "2019-06-01" and "2019-06-01 is 7 years past" in ran.out
    assert "OVERDUE" not in ran.out and "as_of" not in ran.warnings


@pytest.mark.parametrize("as_of", ["", '"inspection"'])
def test_an_undated_run_counts_from_its_inspection_and_says_so(relcore, case, as_of):
    ran = relcore("run", state(case / "undated.toml", as_of), "--out", case / "out", *QUICKLY)
    assert date_of(ran) is None and "The run has no date, so years count from the inspection" in ran.out


def test_an_undated_run_cannot_be_assessed_for_today(relcore, case):
    ran = relcore("run", state(case / "undated.toml", '"today"'), "--out", case / "out", *QUICKLY)
    assert ran.status == 2 and "its run needs a date" in ran.err


def test_a_run_that_is_dated_after_today_is_refused(relcore, case, set_clock):
    set_clock("2019-05-31")
    ran = relcore("run", case / "job.toml", "--out", case / "out", *QUICKLY)
    assert ran.status == 2 and "dated 2019-06-01, which is after today, 2019-05-31" in ran.err


@pytest.mark.slow
def test_a_run_that_passes_midnight_keeps_one_date(relcore, case, monkeypatch):
    steady = relcore("run", case / "job.toml", "--out", case / "steady", *QUICKLY)
    days = (datetime.date.fromisoformat(TODAY) + datetime.timedelta(days) for days in itertools.count())
    monkeypatch.setattr(clock, "today", lambda: next(days))
    ran = relcore("run", case / "job.toml", "--out", case / "out", *QUICKLY)
    assert date_of(ran) == TODAY
    pd.testing.assert_frame_equal(ran.table("curves"), steady.table("curves"))


@pytest.mark.parametrize(("more", "as_of"), [((), TODAY), (("--as-of", "inspection"), "2019-06-01")])
def test_a_dated_listing_is_assessed_for_today_too(relcore, case, more, as_of):
    ran = relcore("run", case / "l.csv", *REAL_PIPE, "--date", "2019-06-01", *more, "--out", case / "out", *QUICKLY)
    assert date_of(ran) == as_of


def test_a_date_that_is_not_understood_is_refused_by_its_option(relcore, case):
    ran = relcore("run", case / "l.csv", *REAL_PIPE, "--as-of", "now", "--out", case / "out")
    assert ran.status == 2 and "--as-of: " in ran.err and 'or "inspection"' in ran.err


@pytest.mark.slow
def test_a_job_from_init_gives_the_same_figures_years_later(relcore, case, set_clock):
    job = case / "first.toml"
    relcore("init", case / "l.csv", *REAL_PIPE, "--date", "2019-06-01", "--out", job)
    assert str(tomllib.loads(job.read_text())["assessment"]["as_of"]) == TODAY
    signed = relcore("run", job, "--out", case / "signed", *QUICKLY)
    set_clock("2030-01-01")
    again = relcore("run", job, "--out", case / "again", *QUICKLY)
    pd.testing.assert_frame_equal(again.table("ranking"), signed.table("ranking"))


@pytest.fixture
def tick(relcore, case, set_clock):
    """Do a tick on this day, and give the date of the results that stand after it."""

    def on(day):
        set_clock(day)
        return date_of(relcore("schedule", case / "job.toml", "--out", case / "out", "--once", "--settle", 0, *QUICKLY))

    return on


@pytest.mark.parametrize("as_of", ["", '"today"'])
@pytest.mark.slow
def test_a_schedule_assesses_again_for_the_date_alone_once_a_month(tick, case, as_of):
    (case / "l.csv").rename(case / "l-2019-06-01.csv")
    (case / "job.toml").write_text(f'{LINE}[[line.run]]\nfile = "l-*.csv"\n')
    state(case / "job.toml", as_of)
    days = ("2026-12-30", "2026-12-31", "2027-01-01", "2027-01-29", "2027-01-30", "2027-02-01")
    assert [tick(day) for day in days] == ["2026-12-30"] * 4 + ["2027-01-30"] * 2
    with (case / "l-2019-06-01.csv").open("a") as listing:
        listing.write("30,29,9.5,2,40\n")
    assert tick("2027-02-02") == "2027-02-02"


def test_a_schedule_with_a_stated_date_never_assesses_again_for_the_date(tick, case):
    state(case / "job.toml", '"inspection"')
    assert tick("2026-12-30") == tick("2030-01-01") == "2019-06-01"
    assert len(list((case / "out" / "history").iterdir())) == 1
