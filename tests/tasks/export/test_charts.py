"""The numbers behind the report's charts."""

import numpy as np
import pytest

from tasks.export.report.charts import numbers


@pytest.mark.parametrize("digits", [2, 3, 6, 9])
def test_figures_are_rounded_just_as_their_text_would_be(digits):
    random, powers = np.random.default_rng(1), 10.0 ** np.arange(-30, 12)
    ties = (random.integers(10 ** (digits - 1), 10**digits, (50, 1)) + 0.5) * powers
    any_size = random.normal(size=(200, 1)) * powers
    values = np.r_[ties.ravel(), any_size.ravel(), powers, np.nextafter(powers, 0), 0, 5e-324, 1.7e308]
    assert numbers(values, digits) == [float(f"{value:.{digits}g}") for value in values]
    assert numbers([np.nan, 1, -np.inf], digits) == [None, 1, None]
