"""A small run of the simulation behind data/cases agrees with the stored files."""

import pandas as pd
import pytest

from tests.case_simulation import errors_apart, main, simulate_case
from tests.files import CASES

MOST_APART = 4
"""Standard errors. Among the 200 or so rows that are compared, chance alone exceeds this about once in 100 seeds."""


@pytest.mark.slow
@pytest.mark.parametrize("case", sorted(job.parent.name for job in CASES.glob("*/job.toml")))
def test_a_small_run_agrees_with_the_stored_file(case):
    """Up to an error of 15%, a small run has bursts to compare in every case."""
    table = simulate_case(case, 10_000, largest_error=0.15)
    apart = errors_apart(case, table)
    assert set(table["mode"]) == {"leak", "burst"} and len(apart) >= 8 and apart.abs().max() < MOST_APART


def test_the_command_writes_a_file_like_the_stored_one(tmp_path):
    main([case := "gong-zhou-linear-rho02", "--samples", "5000", "--out", str(tmp_path)])
    written, stored = (pd.read_csv(folder / case / "expected.csv") for folder in (tmp_path, CASES))
    assert written.dtypes.equals(stored.dtypes) and errors_apart(case, written).abs().max() < MOST_APART
