"""`dig_id`: a dig's name, which lasts while its number and its joints' names change."""

import itertools

import pandas as pd

from tasks.export.comparing.pairing import LastResults
from tasks.storage.network import IngestedLine, Network
from tasks.storage.tables import PREVIOUS_JOINTS


def _first_names(line: IngestedLine, joints: pd.Series) -> pd.Series:
    """Each joint's name in the oldest run that has it. If that is not the line's first run, its year is added."""
    runs = line.line.runs_in_order
    names = pd.Series(None, joints.index, dtype="str")
    for number in range(len(runs) - 1, 0, -1):
        renumbered = line.table(PREVIOUS_JOINTS)
        previous = joints.map(renumbered[renumbered["run"] == number].set_index("joint")["previous_joint"])
        names = names.fillna(joints.where(previous.isna()) + f"-{runs[number].date:%Y}")
        joints = previous.astype("str")
    return names.fillna(joints)


def _inherited(dug: pd.DataFrame, last: LastResults) -> pd.Series:
    """By dig: an earlier dig's name. It goes with the joint that was the most urgent, of those that are still dug."""
    earlier = last.ranking[["joint", "dig"]].dropna().merge(last.digs[["dig", "dig_id"]].dropna())
    shared = earlier.drop(columns="dig").merge(dug.assign(joint=dug["joint"].map(last.names).astype("str")).dropna())
    return shared.drop_duplicates("dig_id").drop_duplicates("dig").set_index("dig")["dig_id"]


def dig_ids(network: Network, digs: pd.DataFrame, ranking: pd.DataFrame, last: dict[str, LastResults]) -> pd.Series:
    """Row for row with `digs`. A dig that the last results did not have is named for its line and its worst joint."""
    ids: dict[int, str] = {}
    new: dict[int, str] = {}
    dug = ranking.dropna(subset="dig").astype({"dig": int})
    digs_of, joints_of = digs.groupby("line").indices, dug.groupby("line").indices
    for line in (line for line in network.lines if line.name in digs_of):
        if line.name in last:
            ids |= _inherited(dug.iloc[joints_of[line.name]], last[line.name]).to_dict()
        worst = digs.iloc[digs_of[line.name]].set_index("dig")["worst_joint"]
        new |= (f"{line.name}/" + _first_names(line, worst)).to_dict()
    taken = set(ids.values())
    for dig in sorted(new.keys() - ids.keys()):
        names = itertools.chain([new[dig]], (f"{new[dig]}.{count}" for count in itertools.count(2)))
        taken.add(ids.setdefault(dig, next(name for name in names if name not in taken)))
    return digs["dig"].map(ids).astype("str")
