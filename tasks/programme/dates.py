"""Years from `as_of`, as dates."""

import numpy as np
import pandas as pd
import pyarrow as pa

from tasks.common.units import DAYS_PER_YEAR
from tasks.job.schema import Job

_A_MOMENT_DAYS = 1e-4
"""With this added, a date that was turned into years comes back as itself."""
_DATE = pd.ArrowDtype(pa.date32())


def dates_after(years: pd.Series, job: Job) -> pd.Series:
    """The dates so many years after `as_of`, rounded down to the day. Empty where `as_of` is not known."""
    days = np.floor(years.to_numpy(dtype=float) * DAYS_PER_YEAR + _A_MOMENT_DAYS).astype("timedelta64[D]")
    dates = pa.array(np.datetime64(job.as_of, "D") + days, pa.date32(), from_pandas=True)
    return pd.Series(dates, years.index, dtype=_DATE)


def anniversaries(years: pd.Series, job: Job) -> pd.Series:
    """The day on which each whole year of the programme starts. Empty where `as_of` is not known."""
    as_of = np.datetime64(job.as_of, "D")
    month = as_of.astype("datetime64[M]")
    days = (month + (12 * years.to_numpy(dtype=float)).astype("timedelta64[M]")) + (as_of - month)
    return pd.Series(pa.array(days, pa.date32(), from_pandas=True), years.index, dtype=_DATE)
