"""What the rules demand of a programme: which anomalies are dug by when, and how soon the line is inspected again."""

import numpy as np
import pandas as pd

from relcore.decision.criteria import judge
from tasks.common.units import A_MOMENT_YEARS
from tasks.job.line import Line
from tasks.job.rule_sets import OF_THE_PIPE
from tasks.job.schema import Job
from tasks.rules.judging import standing_facts
from tasks.rules.orders import ORDERED, orders_on
from tasks.storage.network import IngestedLine
from tasks.storage.tables import COMING, MET


def demands_on(job: Job, line: IngestedLine) -> pd.DataFrame:
    """What the rules and the register want dug, the soonest first. An earlier inspection settles one that `can_wait`.

    `years` is when each is due, and is never past as its `deadline` may be. In a high consequence area, an anomaly that
    is monitored is dug before it grows to meet a scheduled condition, by 49 CFR 192.933(d)(3).
    """
    met = line.table(MET)
    is_monitored = met["response"] == "monitored"
    coming = line.table(COMING)
    is_watched = coming["source_row"].isin(met["source_row"][is_monitored]) & (coming["high_consequence_area"] == 1)
    coming = coming[(coming["response"] == "immediate") | (is_watched & ~coming["is_timed"])]
    met = met[~is_monitored]
    is_immediate = met["response"] == "immediate"
    met = met.assign(
        deadline=met["years"],
        years=met["years"].mask(is_immediate, 0.0),
        reason=np.where(is_immediate, "immediate repair", "scheduled condition"),
        can_wait=met["is_timed"],
        is_met=True,
    )
    coming = coming.assign(
        deadline=coming["years"],
        reason=np.where(coming["response"] == "immediate", "will need immediate repair", "will meet a condition"),
        can_wait=True,
        is_met=coming["years"] <= 0,
    )
    orders = orders_on(job, line)
    orders = orders.assign(deadline=orders["years"], reason=ORDERED, can_wait=False, is_met=False)
    demands = pd.concat([met, coming, *[orders] * (len(orders) > 0)], ignore_index=True)
    years = demands["years"].clip(lower=0)
    demands = demands.assign(
        years=years,
        governing_row=demands["source_row"],
        is_immediate=(demands["response"] == "immediate") & (years == 0),
        is_overdue=demands["deadline"] < -A_MOMENT_YEARS,
    )
    return demands.iloc[np.lexsort((demands["deadline"], ~demands["is_immediate"], years))]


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
