"""The date of a run, from its file's name."""

import datetime

import pytest

from tasks.common.errors import InputError
from tasks.ingest.inputs import date_in


@pytest.mark.parametrize(
    "name",
    [
        "north-2022-02-23-rev-2023.csv",
        "2015_vs_2022-02-23.csv",
        "north 2022-02 issued 20230115.csv",
        "2015-2022.csv",
        "2022-02-23 exported 01.03.2023.csv",
        "2022-02-23 to 2022-03-01.csv",
    ],
)
def test_two_dates_are_ambiguous_whatever_their_forms(name):
    with pytest.raises(InputError, match="two dates"):
        date_in(name)


@pytest.mark.parametrize(
    ("name", "pattern"),
    [
        ("2022 run 2022-02-23.csv", "*.csv"),
        ("line 2001 2022-02-23.csv", "line 2001 *.csv"),
        ("north-2022-02-23.csv", "north-2022-*.csv"),
        ("north-2022-02-23 final.csv", "north-2022-02-23*.csv"),
    ],
)
def test_a_year_that_agrees_or_that_the_pattern_spells_is_no_second_date(name, pattern):
    assert date_in(name, pattern) == (datetime.date(2022, 2, 23), True)
