"""Where the library meets a user's files: `relcore fit`, and a job's joint as a problem."""

import re
import tomllib

import pandas as pd
import pytest

from relcore import importance_sampling
from tasks import joint_problem
from tests.files import CASES
from tests.paper_values import MODULI
from tests.workbooks import write_workbook


@pytest.mark.slow
@pytest.mark.parametrize(
    ("case", "line", "joint", "year", "mode"),
    [
        ("field-modified-b31g", "field", 40, 4, "burst"),
        ("field-modified-b31g", "field", 40, 10, "leak"),
        ("field-modified-b31g", "field", 70, 6, "either"),
        ("gong-zhou-power-rho08", "example-2", None, 10, "burst"),
        ("gong-zhou-gamma-process-rho08", "example-1", None, 15, "either"),
    ],
)
def test_a_joint_as_a_problem_has_the_true_probability(case, line, joint, year, mode):
    truth = pd.read_csv(CASES / case / "expected.csv").query("line == @line and year == @year")
    truth = truth[(truth["joint"] == joint) | (joint is None)].set_index("mode")
    problem = joint_problem(CASES / case / "job.toml", line, truth["joint"].iloc[0], year=year, mode=mode)
    expected = truth["probability"][["leak", "burst"] if mode == "either" else [mode]].sum()
    assert importance_sampling(problem, samples=200_000).pf == pytest.approx(expected, rel=0.08)


def test_a_joint_that_is_not_there():
    with pytest.raises(ValueError, match='no joint "11"'):
        joint_problem(CASES / "field-modified-b31g" / "job.toml", "field", 11, year=0)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["mill.csv", "mill.xlsx"])
def test_fit_prints_a_line_that_a_job_accepts(relcore, assess, tmp_path, name):
    rows = [
        ["Mill certificates"],
        ["Heat", "Yield strength [MPa]"],
        *([i, 2.4 * modulus] for i, modulus in enumerate(MODULI.tolist())),
    ]
    if name.endswith("csv"):
        (tmp_path / name).write_text("\n".join(";".join(map(str, row)).replace(".", ",") for row in rows))
    else:
        write_workbook({"S": rows}, tmp_path / name)
    ran = relcore("fit", tmp_path / name, "--column", "yield strength", "--out", tmp_path / "plots.html")
    assert re.search(r"^lognormal +489.4 +24.6\d* +0.093 +0.1\d\d +passes", ran.out, re.MULTILINE), ran.err
    assert "Plotly.newPlot" in (tmp_path / "plots.html").read_text(encoding="utf-8")
    line = re.search("yield_strength = .*", ran.out)[0]
    (used,) = assess(["1,1,9,3,100,20"], f"[model.variables]\n{line}").manifest["settings"]["lines"]
    assert used["variables"]["yield_strength"]["distribution"] == tomllib.loads(line)["yield_strength"]["distribution"]
    assert used["variables"]["yield_strength"]["mean"] == pytest.approx(2.4 * MODULI.mean(), rel=1e-4)


@pytest.mark.parametrize(
    ("text", "column", "message"),
    [
        ("rate\n1\n2\n3\n", "rat", 'Did you mean "rate"?'),
        ("rate\n1\nfast\n3\n", "rate", 'row 3: "fast" is not a plain number'),
        ("site,rate\na,1\nb,2\nc,3\nTotal,6\n", "rate", 'row 5, "Total", is no measurement'),
        ("rate\n1\n1\n1\n", "rate", "not all the same"),
        ('rate\n"1,234"\n2\n3\n', "rate", "--decimal"),
    ],
)
def test_fit_refuses_bad_input(relcore, tmp_path, text, column, message):
    (tmp_path / "a.csv").write_text(text)
    ran = relcore("fit", tmp_path / "a.csv", "--column", column, "--out", tmp_path / "plots.html")
    assert ran.status == 2 and message in ran.err


@pytest.mark.slow
@pytest.mark.parametrize(("nominal", "bias"), [("X65", 70 * 6.894757 / 450), ("65000 psi", 70 / 65)])
def test_fit_gives_a_bias_that_keeps_each_grade(relcore, assess, tmp_path, nominal, bias):
    (tmp_path / "a.csv").write_text("Yield strength [ksi]\n67\n69\n70\n71\n73\n")
    command = "fit", tmp_path / "a.csv", "--column", "yield strength", "--out", tmp_path
    assert "bias = BIAS, cov = 0.0" in relcore(*command).out
    (line,) = re.findall("yield_strength = .*", relcore(*command, "--nominal", nominal).out)
    (used,) = assess(["1,1,9,3,100,20"], f"[model.variables]\n{line}").manifest["settings"]["lines"]
    assert used["variables"]["yield_strength"]["bias"] == pytest.approx(bias, rel=1e-3)
    for wrong in ("9 mm", "450", "0 MPa"):
        assert relcore(*command, "--nominal", wrong).status == 2


def test_fit_reads_a_lone_column_with_decimal_commas(relcore, tmp_path):
    (tmp_path / "a.csv").write_text("rate\n0,1\n0,25\n\n0,4\n")
    ran = relcore("fit", tmp_path / "a.csv", "--column", "rate", "--unit", "mm/yr", "--out", tmp_path)
    assert "3 values from 0.1 to 0.4, and 1 empty cell" in ran.out and 'mean = "0.25 mm/yr"' in ran.out
