"""Where things are, and the least that a job and a listing hold."""

from pathlib import Path

import pandas as pd

ROOT = Path(__file__).parents[1]
CASES = ROOT / "data" / "cases"
FAULTS = ROOT / "data" / "faults"
SHARED = ROOT.parent / "shared"

STAGES = ("ingest", "growth", "cluster", "rules", "segment", "assess", "rank", "programme", "export")
"""The folders of tasks/, in order."""
STEPS = {
    "ingest": set(),
    "growth": {"ingest"},
    "cluster": {"growth"},
    "rules": {"cluster"},
    "segment": {"rules"},
    "screen": {"rules", "segment"},
    "select": {"rules", "screen"},
    "sample": {"screen", "select"},
    "rank": {"rules", "sample"},
    "explain": {"rules", "rank"},
    "unseen": {"rules"},
    "plan": {"unseen", "rank", "explain"},
    "derate": {"unseen", "rank", "plan"},
    "export": {"unseen", "select", "rank", "explain", "plan", "derate"},
}
"""In order, each with the steps whose results it takes."""
PLAIN = "joint,distance_m,wall_mm,depth_mm,length_mm,width_mm"
LINE = '[[line]]\nname = "a"\ndiameter = "610 mm"\ngrade = "X65"\nmaop = "7 MPa"\n'
REAL_PIPE = ("--diameter", "24 in", "--grade", "X65", "--maop", "1025 psi")
GUMBEL = 'model_error = { distribution = "gumbel", mean = 1.297, cov = 0.258, correlation = 0 }\n'
"""For [model.variables]: Gong and Zhou's model error, on the bare formula."""


def at_inspection(job):
    """A job's text, for the date of its newest run unless it states another. By default it would be for today."""
    stated = '[assessment]\nas_of = "inspection"'
    if "as_of" in job:
        return job
    return job.replace("[assessment]", stated) if "[assessment]" in job else f"{stated}\n{job}"


def with_preset(job):
    """A job's text, with Gong and Zhou's variables."""
    preset = '[model]\npreset = "gong-zhou-2017"\n'
    return job.replace("[model]\n", preset) if "[model]\n" in job else f"{job}\n{preset}"


def true_probabilities(case):
    """Without the one joint that is listed past the leak depth, whose figures there are for a depth of 0.8 t."""
    truth = pd.read_csv(CASES / case / "expected.csv", dtype={"joint": str, "year": float})
    return truth.query("line != 'field' or joint != '60'")
