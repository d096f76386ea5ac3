"""What the rules demand of a programme: which anomalies are dug by when, and how soon the line is inspected again."""

import numpy as np
import pandas as pd

from relcore.decision.criteria import judge
from tasks.job.line import Line
from tasks.job.rule_sets import OF_THE_PIPE
from tasks.rules.judging import standing_facts
from tasks.storage.network import IngestedLine
from tasks.storage.tables import COMING, MET


def demands_on(line: IngestedLine) -> pd.DataFrame:
    """The anomalies that the rules want dug, the soonest first. An earlier inspection settles one that `can_wait`."""
    met = line.table(MET).loc[lambda rows: rows["response"] != "monitored"]
    coming = line.table(COMING).loc[lambda rows: rows["response"] == "immediate"]
    is_immediate = met["response"] == "immediate"
    met = met.assign(
        deadline=met["years"],
        years=met["years"].mask(is_immediate, 0.0),
        reason=np.where(is_immediate, "immediate repair", "scheduled condition"),
        can_wait=met["is_timed"],
    )
    coming = coming.assign(deadline=coming["years"], reason="will need immediate repair", can_wait=True)
    demands = pd.concat([met, coming], ignore_index=True)
    demands = demands[(demands["joint_index"] >= 0) & demands["distance_m"].notna()]
    demands = demands.assign(years=demands["years"].clip(lower=0), governing_row=demands["source_row"])
    return demands.sort_values("years", kind="stable")


def longest_intervals(line: Line, anomalies: pd.DataFrame) -> pd.DataFrame:
    """The intervals that apply at any anomaly, or may. With no anomaly, only the job's keys are known."""
    in_hca = float(any(map(line.in_high_consequence_area, (line, *line.zones))))
    intervals = []
    for place, rules in enumerate(line.rule_sets):
        table = anomalies.loc[anomalies["rule_set"] == place, list(OF_THE_PIPE)]
        table = table if len(table) else table.reindex([0])
        facts = standing_facts(table.assign(high_consequence_area=in_hca).astype(float))
        intervals += [
            (each.within.years, each.citation)
            for each in rules.inspections
            if not each.when or judge(each.when, facts, OF_THE_PIPE).is_met.any()
        ]
    return pd.DataFrame(intervals, columns=["years", "citation"])
