"""The job's `repaired_joints`. They are names in one inspection's listing, and the next may number the joints anew."""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from relcore.pipe.joints import USUAL_JOINT_M
from tasks.common.errors import InputError, comma_list, quoted
from tasks.ingest.dig_findings import REPAIRED
from tasks.ingest.entries import over_stretches
from tasks.ingest.listing.tables.reading import Listing
from tasks.job.line import Line
from tasks.job.run import Run
from tasks.storage.manifest import last_results_of, read_manifest
from tasks.storage.network import IngestedLine
from tasks.storage.result_tables import JOINTS

_SAME_JOINT_M = 1.0
"""A corrected copy of a listing leaves each joint within this of where it was."""
_MOVE_IT = "Move repaired_joints into the [[line.run]] of the inspection whose joint names they are, or delete it."


def repaired_joints(listing: Listing, line: Line, run: Run) -> pd.DataFrame:
    """The job's repaired joints, as `ENTRIES`. The line's own key acts on a run that has all its names."""
    joints = listing.joints["joint"]
    names = set(run.repaired_joints)
    if line.repaired_joints and (len(line.runs) == 1 or set(line.repaired_joints) <= set(joints)):
        names |= set(line.repaired_joints)
    if not names:
        return pd.DataFrame()
    if unknown := sorted(names - set(joints)):
        named = comma_list(map(quoted, unknown))
        raise listing.place.refuse(f"repaired_joints names {named}, which the listing does not have.")
    mended = listing.joints[joints.isin(names)]
    ends = mended["distance_m"] + mended["length_m"].fillna(USUAL_JOINT_M)
    stretches = pd.DataFrame({"joint_index": mended.index, "start_m": mended["distance_m"], "end_m": ends})
    return over_stretches(listing, stretches.assign(action=REPAIRED)).assign(source="repaired_joints")


def require_one_meaning(line: Line, joints_by_run: Sequence[pd.Series]) -> None:
    """Stop unless just one run, of these in order of date, has all the joints that the line's own key names."""
    runs = zip(line.runs_in_order, joints_by_run, strict=True)
    dates = [str(run.date) for run, joints in runs if set(line.repaired_joints) <= set(joints)]
    if len(dates) != 1:
        found = f"the runs of {comma_list(dates)} all have joints of those names" if dates else "no run has them all"
        names = comma_list(map(quoted, line.repaired_joints))
        raise InputError(f"line {quoted(line.name)} has repaired_joints of {names}, and {found}. {_MOVE_IT}")


def _have_moved(names: list[str], now: IngestedLine, then: Path) -> bool:
    if not (then / JOINTS.parquet).exists():
        return True
    columns = ["line", "joint", "distance_m"]
    old, new = (
        table[(table["line"] == now.name) & table["joint"].isin(names)].groupby("joint")["distance_m"].min()
        for table in (pd.read_parquet(then / JOINTS.parquet, columns=columns), now.table(JOINTS, columns))
    )
    return not ((new - old).abs() <= _SAME_JOINT_M).all()


def require_the_same_inspection(now: IngestedLine, results: Path) -> None:
    """Stop if a listing has been replaced since the last results, and the repairs that went with it are still there."""
    line = now.line
    run = now.line.newest_run
    of_the_line = line.repaired_joints if len(line.runs) == 1 else []
    if not (of_the_line or run.repaired_joints):
        return
    folder = last_results_of(line.name, results)
    last = read_manifest(folder)
    then = next((past for past in last.settings.lines if past.name == line.name), None)
    listing = line.name, now.listing.sha256, now.listing.sheet
    if then is None or any((past.line, past.sha256, past.sheet) == listing for past in last.listings):
        return
    run_then = max(then.runs, key=lambda past: past.date or "")
    has_new_date = run_then.date != (run.date and str(run.date))
    replaced = f"line {quoted(line.name)}: its listing has been replaced since the results of {last.created[:10]}, and"
    kept = [name for name in of_the_line if name in then.repaired_joints]
    if kept and (has_new_date or _have_moved(kept, now, folder)):
        raise InputError(f"{replaced} repaired_joints may now name other joints. {_MOVE_IT}")
    kept = [name for name in run.repaired_joints if name in run_then.repaired_joints]
    if kept and not has_new_date and _have_moved(kept, now, folder):
        raise InputError(
            f"{replaced} its repaired_joints lie elsewhere in the new one. Check them, and give the run its new date."
        )
