"""Why each joint is dug or is not, and every reason for each dig. The pages show these, and work out none."""

import numpy as np
import pandas as pd

from tasks.job.schema import Job
from tasks.programme.dates import dates_after
from tasks.programme.digs import Programme, passes_a_rule
from tasks.programme.needs import REQUIRED, TOTALS, WORTH_DOING
from tasks.programme.shared_doubts import BIAS
from tasks.rules.orders import ORDERED
from tasks.storage.result_tables import TIERS

_OF_A_REASON = ["dig", "line", "joint", "place", "source_row", "reason", "years"]


def rule_reasons(programme: Programme) -> pd.DataFrame:
    """The demands that each dig meets, the soonest first, with `years` to the rule's own deadline.

    One that `is_missed` is past that deadline, or is planned after it. Until it is dug, that limits the pressure, as
    does any that is immediate.
    """
    dug = programme.joints.join(programme.digs["planned_year"], on="dig")
    plans = programme.lines.values()
    demands = pd.concat([plan.needs.demands_within(plan.inspection.plan_years) for plan in plans], ignore_index=True)
    demands = demands.merge(dug[["line", "joint_index", "dig", "place", "planned_year", "deferred_years"]])
    is_missed = demands["is_overdue"] | passes_a_rule(demands, demands["years"])
    demands = demands.assign(
        is_missed=is_missed,
        rule_limit_mpa=demands["limit_mpa"].where(is_missed | demands["is_immediate"]),
        years=demands["deadline"],
    )
    return demands.iloc[np.lexsort((demands["years"], ~demands["is_immediate"], demands["dig"]))]


def _risk_reasons(programme: Programme) -> pd.DataFrame:
    """Each target that a dug joint passes within its line's plan, at the defect that matters most for that mode."""
    joints = programme.joints
    ranked = programme.ranked.loc[joints["place"]].set_axis(joints.index)
    by_line = {name: plan.inspection.plan_years for name, plan in programme.lines.items()}
    plan_years = joints["line"].map(by_line).astype(float)
    likelier = ranked["leak_row"].where(ranked["annual_leak"] > ranked["annual_burst"], ranked["burst_row"])
    is_worth_doing = joints["tier"] == WORTH_DOING
    cases = {
        "not converged": (ranked["governing_row"], pd.Series(0.0, joints.index).where(~ranked["converged"])),
        "intolerable": (likelier, joints["intolerable_years"]),
        "burst": (ranked["burst_row"], ranked["burst_years"]),
        "leak": (ranked["leak_row"], ranked["leak_years"]),
        TOTALS[1]: (ranked["burst_row"], joints["burst_total_years"]),
        TOTALS[0]: (ranked["leak_row"], joints["leak_total_years"]),
        "worth doing": (ranked["governing_row"], joints["years"].where(is_worth_doing)),
    }
    return pd.concat(
        joints.assign(reason=reason, source_row=row, years=years).loc[years <= plan_years, _OF_A_REASON]
        for reason, (row, years) in cases.items()
    )


def dig_reasons(programme: Programme, by_rule: pd.DataFrame) -> pd.DataFrame:
    """The columns of `DIG_REASONS` but the date, with `dig` counted from 0. A dig's rules come before its risks."""
    by_risk = _risk_reasons(programme).sort_values("years", kind="stable")
    by_risk = by_risk.assign(is_missed=False, includes_tolerance=False)
    return pd.concat([by_rule, by_risk], ignore_index=True).sort_values("dig", kind="stable")


def _in_words(years: pd.Series, job: Job, before_a_date: str) -> pd.Series:
    """Each time by its date or, with no `as_of`, in years that are rounded down."""
    if job.as_of:
        return f"{before_a_date} " + dates_after(years, job).astype("str")
    return "within " + (np.floor(10 * years) / 10).astype("str") + " years"


def decisions(programme: Programme, dug: pd.DataFrame, job: Job) -> pd.Series:
    """By ranked joint, in words. `dug` has the joints that are, by their places."""
    ranked = programme.ranked
    basis = job.targets.basis
    reasons = {mode: f"over its {mode} target" for mode in ("leak", "burst")} | {
        total: f"its {basis} is over the {total.split()[0]} target without it" for total in TOTALS
    }
    why = dug["reason"].replace(reasons).astype("str")
    is_later = (dug["years"] > 0) & (dug["tier"] != WORTH_DOING)
    why = why.mask(is_later, why + " " + _in_words(dug["years"], job, "from"))
    why = why.mask(dug["tier"] == REQUIRED, f"{TIERS[REQUIRED]}, " + dug["citation"].astype("str"))
    why = why.mask(dug["reason"] == ORDERED, f"{ORDERED} in " + dug["citation"].astype("str"))
    why = why.mask(ranked["hangs_on"][dug.index] == BIAS, why + ", unless the first digs show that the tool reads deep")
    when = ". Planned " + _in_words(dug["planned_by_years"], job, "by").mask(dug["planned_by_years"] == 0, "at once")
    when = when.mask(dug["deferred_years"].notna(), when + ", as the register defers it")
    when = when.mask(dug["is_late"], when + ", which is late")

    later = ranked["years_to_target"].dropna()
    later = "Not dug: it falls due " + _in_words(later, job, "on") + ", after the plan ends"
    later = later.mask(ranked["hangs_on"][later.index] != "", later + ", and the next inspection may spare it")
    within = "it stays within its targets" if basis == "joint" else f"its {basis} stays within target without that"
    never = np.where(ranked["rows"] == 0, "Not dug: its condition is only monitored", f"Not dug: {within}")
    texts = ("Dug: " + why + when).reindex(ranked.index)
    return texts.fillna(later).fillna(pd.Series(never, ranked.index)).astype("str")
