"""Whole runs against the true probabilities of data/cases."""

import numpy as np
import pytest

from tests.files import CASES, true_probabilities

PAPER = sorted(path.name for path in CASES.glob("gong-zhou-*"))


def against_truth(relcore, folder, case, verify, setting=""):
    text = (CASES / case / "job.toml").read_text().replace("[assessment]", f"[assessment]\n{setting}")
    (folder / "job.toml").write_text(text.replace('file = "', f'file = "{(CASES / case).as_posix()}/'))
    curves = relcore("run", folder / "job.toml", "--out", folder / "out", "--direct", "--verify", verify).table(
        "curves"
    )
    assert set(curves["method"]) == {"form" if verify == "none" else "sampled"}
    both = true_probabilities(case).merge(curves, how="left")
    return both.assign(ours=np.where(both["mode"] == "leak", both["p_leak"], both["p_burst"]))


@pytest.mark.slow
@pytest.mark.parametrize("stepping", ["eq12", "eq11"])
@pytest.mark.parametrize("case", PAPER)
def test_form_on_the_papers_cases(relcore, tmp_path, case, stepping):
    both = against_truth(relcore, tmp_path, case, "none", f'stepping = "{stepping}"')
    ratio = both["ours"] / both["probability"]
    assert ratio[both["mode"] == "leak"].between(0.9, 1.1).all()
    assert ratio[both["mode"] == "burst"].between(0.5, 1.7).all()


def test_form_on_field_defects(relcore, tmp_path):
    both = against_truth(relcore, tmp_path, "field-modified-b31g", "none")
    totals = both.groupby(["joint", "year"])[["ours", "probability"]].sum(min_count=2).dropna()
    assert len(totals) > 30
    assert (totals["ours"] / totals["probability"]).between(0.7, 1.3).all()


@pytest.mark.slow
@pytest.mark.parametrize("years", ["auto", "deciding"])
@pytest.mark.parametrize("case", [*PAPER, "field-modified-b31g"])
def test_sampling_on_every_case(relcore, tmp_path, case, years):
    both = against_truth(relcore, tmp_path, case, "all", f'precise_years = "{years}"')
    ratio = both["ours"] / both["probability"]
    assert ratio.between(0.9, 1.1).mean() >= 0.95
    assert ratio.between(1 / 1.5, 1.5).all()
