"""The defects that the tool missed, against the closed form of docs/numerics.md."""

import pytest

ROWS = [f"{joint},{12 * joint},10,2,30,20" for joint in range(1, 10)]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("keys", "threshold"),
    [
        ("", 0.2),
        ('detection_threshold = "5 %"', 0.05),
        ('detection_threshold = "15 %"\nreporting_threshold = "5 %"', 0.15),
        ('reporting_threshold = "5 %"', 0.1),
        ('reporting_threshold = "15 %"', 0.15),
        ('detection_threshold = "10 %"\nreporting_threshold = "15 %"', 0.15),
    ],
)
def test_the_detection_threshold_sets_the_number_missed(assess, keys, threshold):
    miss = 0.1 ** (0.2 / threshold)
    assert assess(ROWS, run=keys).table("lines")["missed_defects"][0] == pytest.approx(9 * miss / (1 - miss))
