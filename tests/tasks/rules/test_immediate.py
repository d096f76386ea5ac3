"""Immediate repair by the fixed rule, and the pressure that the rules allow until then."""

import tomllib

import pandas as pd
import pytest

from tasks.job.line import Line
from tasks.rules.immediate import with_rulings
from tasks.rules.judging import ANOMALIES
from tests.files import LINE

LONG_CLUSTER = [f"10,{1 + 0.11 * pit:.2f},9,{7.1 if pit == 3 else 6.9},100,40" for pit in range(12)]


def test_the_fixed_rule_at_its_edges():
    line = Line.model_validate(tomllib.loads(LINE)["line"][0] | {"run": [{"file": "a.csv"}]})
    defects = pd.DataFrame({"depth_mm": [8, 8.01, 1, 1], "burst_pressure_mpa": [20, 20, 11, 11.01]})
    ruled = with_rulings(defects.assign(wall_mm=10, maop_mpa=10), ANOMALIES.to_pandas(ANOMALIES.empty()), line)
    assert ruled["immediate_repair"].tolist() == [False, True, True, False]


@pytest.mark.parametrize("rules", ["none", "49-cfr-192"])
def test_the_limit_is_under_a_clusters_own_failure_pressure(assess, rules):
    """The deepest pit is immediate too with its tolerance, and the cluster is named by that pit's row."""
    ran = assess(LONG_CLUSTER, line=f'rules = "{rules}"')
    pressures = ran.table("pressures")
    weakest = pressures["rule_pressure_mpa"].fillna(pressures["modified_b31g_mpa"]).min()
    (dig,) = ran.table("digs").itertuples()
    assert weakest / 1.1 < 0.8 * 7
    assert dig.rule_limit_mpa == pytest.approx(weakest / 1.1, rel=1e-9)
    assert dig.interim_pressure_mpa <= ran.table("ranking")["safe_pressure_mpa"][0] < dig.rule_limit_mpa
