"""A line's register: the entries that name one run's joints and rows. docs/second-year.md describes its columns."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from relcore.arrays import Flags, Integers
from relcore.pipe.joints import USUAL_JOINT_M
from tasks.common.errors import comma_list, quoted, rows_named
from tasks.common.row_numbers import listed_row
from tasks.common.units import DAYS_PER_YEAR
from tasks.ingest.dig_findings import CLEAR, DEFER, RECOATED, REPLACED, decision_named, repair_named
from tasks.ingest.dig_table import DigTable
from tasks.ingest.entries import NO_ACTION, over_stretches
from tasks.ingest.field_measurements import at_anomalies, rows_of_the_line
from tasks.ingest.listing.place import Place
from tasks.ingest.listing.tables.reading import Listing
from tasks.job.line import Line
from tasks.job.run import Run

_DAYS_FOR_A_REPORT = 180
"""A vendor's report may take so long, by 49 CFR 192.933(b). Until then, a crew may still use the run before's names."""


class _Register:
    """The entries of one line, each with the run whose names it uses. A row that records nothing is no entry."""

    def __init__(self, table: DigTable, line: Line, lines: list[str], place: Place) -> None:
        self.table = table
        self._place = place
        is_ours = rows_of_the_line(table, line.name, lines, place)
        self.repairs = self._named("repair", repair_named, is_ours, '"sleeve", "welded sleeve", "replaced" or "recoat"')
        self.decisions = self._named("decision", decision_named, is_ours, '"dig", "defer" or "clear"')
        self.is_measured = table.is_filled("depth", "remaining_wall", "profile")
        is_done = self.is_measured | (self.repairs != NO_ACTION).to_numpy()
        self.is_decided = (self.decisions != NO_ACTION).to_numpy()
        self.is_entry = is_ours & (is_done | self.is_decided)
        self.refuse(is_ours & ~self.is_entry & table.is_filled("until", "start", "end"), "it has no repair or decision")
        self.refuse(is_done & self.is_decided, "a decision needs a row of its own, with no depth or repair")
        self.dates, self.until, stated = (table.dates(name, self.is_entry) for name in ("date", "until", "inspection"))
        self.refuse(self.is_entry & np.isnat(self.dates), "an entry needs its date")
        self.run_dates = np.array([run.date for run in line.runs_in_order], dtype="datetime64[D]")
        self.is_stated = ~np.isnat(stated)
        self.refuse(self.is_stated & ~np.isin(stated, self.run_dates), self._no_such_run("its inspection is no run's"))
        named_by = np.searchsorted(self.run_dates, np.where(self.is_stated, stated, self.dates), side="right") - 1
        self.refuse(self.is_entry & (named_by < 0), self._no_such_run("it is before the first run"))
        self.runs_back = self._follow_carried_rows()
        self.runs: Integers = named_by - self.runs_back
        self.refuse(self.is_entry & (self.runs < 0), "its source_row is of a run that the job does not have")

    def refuse(self, rows: Flags, cause: str) -> None:
        if rows.any():
            raise self._place.refuse(f"{rows_named(self.table.rows[rows])}: {cause}.")

    def _no_such_run(self, cause: str) -> str:
        dates = comma_list(map(str, self.run_dates))
        return f"{cause}. Under inspection, give the date of the run whose joints and rows it names: {dates}"

    def _named(self, field: str, meaning: Callable[[str], str | None], is_ours: Flags, choices: str) -> pd.Series:
        texts = self.table.texts(field).where(is_ours, "")
        named = texts.astype(object).map(meaning)
        if (unknown := named.isna().to_numpy()).any():
            self.refuse(unknown, f"{quoted(texts[unknown].iloc[0])} is not a {field} that is known. Write {choices}")
        return named

    def _follow_carried_rows(self) -> Integers:
        """A negative `source_row` is a row of an earlier run, and its joint has a later name. Gives how far back."""
        texts = self.table.texts("source_row")
        is_carried = texts.str.fullmatch(r"-[1-9]\d{0,11}").to_numpy()
        rows, runs_back = listed_row(texts.where(is_carried, "-1").astype("int64").to_numpy())
        self.table.rewrite("source_row", texts.mask(is_carried, pd.Series(rows).astype("str")))
        self.table.rewrite("joint", self.table.texts("joint").mask(is_carried, ""))
        return runs_back * is_carried


def _on_joints(register: _Register, listing: Listing, rows: Flags) -> pd.DataFrame:
    """A row for each joint that these entries name, indexed by entry. A cell may name several, as a dig's does."""
    names = pd.Index(listing.joints["joint"])
    register.table.restore_names("joint", listing.joints["joint"])
    cells = register.table.texts("joint")[rows]
    joints = cells.astype(object).map(lambda text: [text] if text in names else text.replace(";", ",").split(","))
    joints = joints.explode().astype("str").str.strip()
    found = names.get_indexer(joints)
    is_unknown = np.isin(np.arange(len(rows)), joints.index[found < 0])
    register.refuse(
        is_unknown, "its joint is not in that run's listing. If the name is another run's, state inspection"
    )
    return pd.DataFrame({"joint_index": found}, joints.index, dtype="int64")


def _stretches(register: _Register, listing: Listing, rows: Flags) -> pd.DataFrame:
    """By entry, its start and end: as they are given, or else those of its whole joints."""
    start, end = (register.table.metres(name, rows) for name in ("start", "end"))
    is_given = rows & ~np.isnan(np.fmax(start, end))
    register.refuse(is_given & ~(start < end), "a stretch needs a start, and an end that is past it")
    register.refuse(is_given & (not listing.account.has_distances), "that run's listing has no distances")
    register.refuse(
        rows & (register.repairs == RECOATED).to_numpy(), "a recoat needs a source_row and a measured depth"
    )
    first = listing.joints["distance_m"]
    last = first + listing.joints["length_m"].fillna(USUAL_JOINT_M)
    register.refuse(
        is_given & ~((start < last.max()) & (end > first.min())), "its stretch is on none of the listed pipe"
    )
    joints = _on_joints(register, listing, rows & (~is_given | register.table.is_filled("joint")))
    joints = joints.assign(
        **{name: each[joints["joint_index"]].to_numpy() for name, each in (("start_m", first), ("end_m", last))}
    )
    is_off = is_given[joints.index] & (
        (end[joints.index] < joints["start_m"]) | (start[joints.index] > joints["end_m"])
    )
    register.refuse(np.isin(np.arange(len(rows)), joints.index[is_off]), "its stretch is not on its joint")
    given = pd.DataFrame({"start_m": start, "end_m": end, "joint_index": -1})[is_given]
    return pd.concat([joints[~is_given[joints.index]], given])


def read_register(file: Run, listing: Listing, line: Line, run: Run, lines: list[str], place: Place) -> pd.DataFrame:
    """The entries that use this run's names, as `ENTRIES` with any measurements. One that is not certain is refused."""
    register = _Register(DigTable(file, place, is_a_register=True), line, lines, place)
    table = register.table
    date = np.datetime64(run.date, "D")
    is_ours = register.is_entry & (register.run_dates[register.runs] == date)
    days = (register.dates - date).astype(float)
    names_a_row = table.is_filled("source_row", "feature_id")
    is_early = is_ours & (days < 0) & (register.is_measured | register.is_decided | (register.repairs == REPLACED))
    register.refuse(is_early.to_numpy(), "it is dated before its inspection. Only a sleeve or a repair may be")
    register.refuse(is_ours & ~names_a_row & register.is_measured, "a depth needs the source_row that was measured")
    register.refuse(is_ours & ~names_a_row & (register.decisions == CLEAR).to_numpy(), "clear needs a source_row")
    register.refuse(is_ours & ~names_a_row & ~table.is_filled("joint", "start"), "it names no joint, row or stretch")
    register.refuse(is_ours & register.is_decided & ~table.is_filled("reason"), "a decision needs its reason")
    is_deferred = is_ours & (register.decisions == DEFER).to_numpy()
    register.refuse(is_deferred & np.isnat(register.until), "defer needs the date to wait for, under until")
    register.refuse(is_ours & (register.until < register.dates), "until is before its date")
    has_a_stretch = table.is_filled("start", "end")
    register.refuse(is_ours & has_a_stretch & (names_a_row | register.is_decided), "a stretch is for a repair alone")

    actions = register.repairs.mask(register.is_decided, register.decisions).rename("action")
    whole = is_ours & ~names_a_row
    for heading, is_given in table.unread_places().items():
        register.refuse(
            whole & ~register.is_decided & ~has_a_stretch & is_given,
            f"it would repair its whole joint, yet {quoted(heading)} may mean only a part. Give a source_row, or "
            "start_m and end_m. For the whole joint, empty that cell",
        )
    repaired = _stretches(register, listing, whole & ~register.is_decided)
    parts = [
        at_anomalies(table, listing, is_ours & names_a_row, actions, place),
        over_stretches(listing, repaired.join(actions)),
        _on_joints(register, listing, whole & register.is_decided).join(actions),
    ]
    may_be_stale = ~register.is_stated & (register.runs_back == 0) & (register.runs > 0) & (days < _DAYS_FOR_A_REPORT)
    of_each = pd.DataFrame(
        {
            "row": table.rows,
            "years": days / DAYS_PER_YEAR,
            "until_years": (register.until - date) / np.timedelta64(1, "D") / DAYS_PER_YEAR,
            "reason": table.texts("reason"),
            "may_be_of_the_run_before": may_be_stale,
            "names_a_row": names_a_row,
            "names_a_joint": table.is_filled("joint"),
        }
    )
    return pd.concat([part for part in parts if len(part)] or parts[:1]).join(of_each).assign(source="register")
