"""Immediate repair by the fixed rule, and the pressure that the rules allow until then."""

import tomllib

import pandas as pd
import pytest

import relcore as library
from tasks.job.line import Line
from tasks.rules.immediate import with_rulings
from tasks.rules.judging import ANOMALIES
from tests.files import LINE

LONG_CLUSTER = [f"10,{1 + 0.11 * pit:.2f},9,{7.1 if pit == 3 else 6.9},100,40" for pit in range(12)]


def test_the_fixed_rule_at_its_edges():
    line = Line.model_validate(tomllib.loads(LINE)["line"][0] | {"run": [{"file": "a.csv"}]})
    depths = [8, 8.01, 5, 5]
    pressure = library.modified_b31g(610, 10, 450, 5, 200)
    defects = pd.DataFrame({"depth_mm": depths, "maop_mpa": [1, 1, pressure / 1.0999, pressure / 1.1001]})
    defects = defects.assign(diameter_mm=610, wall_mm=10, smys_mpa=450, smts_mpa=535, length_mm=200)
    defects = defects.assign(design_factor=0.72, bias_mm=0.0, differential_mpa=defects["maop_mpa"])
    ruled = with_rulings(defects, ANOMALIES.to_pandas(ANOMALIES.empty()), line, "modified-b31g")
    assert ruled["immediate_repair"].tolist() == [False, True, True, False]


@pytest.mark.parametrize("rules", ["none", "49-cfr-192"])
def test_the_limit_is_under_a_clusters_own_failure_pressure(assess, rules):
    """The deepest pit is immediate too with its tolerance, and the cluster is named by that pit's row."""
    ran = assess(LONG_CLUSTER, line=f'rules = "{rules}"')
    pressures = ran.table("pressures")
    weakest = pressures["rule_pressure_mpa"].fillna(pressures["modified_b31g_mpa"]).min()
    (dig,) = ran.table("digs").itertuples()
    assert weakest / 1.1 < 0.8 * 7
    assert dig.rule_limit_mpa == pytest.approx(weakest / 1.1 * (1 - 1e-6), rel=1e-9)
    assert dig.interim_pressure_mpa <= ran.table("ranking")["safe_pressure_mpa"][0] < dig.rule_limit_mpa
