"""Which joints are sampled, and in which batches."""

import numpy as np
import pandas as pd

from tasks.segment.selection import _cuts, within_budget


def test_the_budget_goes_to_the_top_and_then_where_sampling_may_spare_a_dig():
    allowed, plain = [0, 0, 0, 0, 1, 4, 6, np.nan], [0, 0, 0, 2, 3, 7, 9, np.nan]
    ranked = pd.DataFrame({"years_to_target": allowed, "years_without_allowance": plain, "rows": 1})
    ranked = ranked.assign(annual_burst=10.0 ** -np.arange(8), annual_leak=0, target=2e-3, leak_target=1)
    assert within_budget(ranked, 4, plan_years=5).index.tolist() == [0, 5, 3, 4]


def test_a_crowded_joint_is_a_batch_of_its_own_and_others_do_not_shift():
    rows = np.random.default_rng(0).integers(1, 6, 1000)
    rows[500] = 900
    first = np.cumsum(rows) - rows

    def batches(chosen):
        return {tuple(batch) for batch in np.split(first[chosen], _cuts(first[chosen], rows[chosen], 40))}

    whole = batches(np.arange(1000))
    assert (first[500],) in whole and 50 < len(whole) < 110
    assert len(batches(np.delete(np.arange(1000), 3)) - whole) == 1
