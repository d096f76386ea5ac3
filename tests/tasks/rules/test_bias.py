"""A tool that reads too shallow makes every defect deeper for the rules."""

import shutil

import pytest

import flows
from tests.files import FAULTS

RULES = 'rules = "49-cfr-192"\n'


@pytest.fixture
def case(tmp_path):
    """Ten digs show that the tool reads 15% of the wall too shallow. Row 12 is listed at 66%, and is not dug."""
    return shutil.copytree(FAULTS / "defaults" / "digs-bias-rules", tmp_path / "case")


def immediate(job):
    return flows.run(job, verify="none")["conditions"].query("response == 'immediate'").set_index("source_row")


def test_the_bias_that_digs_show_counts_as_a_stated_one_does(case):
    shown, stated = (immediate(case / job)["depth_percent"] for job in ("job.toml", "right.toml"))
    assert shown.index.tolist() == [12] and shown[12] == pytest.approx(stated[12], abs=0.5)
    assert stated[12] == pytest.approx(100 * 6.3 / 9.5 + 15 + 10)


def test_it_reaches_the_fixed_rule(case):
    job = case / "job.toml"
    job.write_text(job.read_text().replace(RULES, ""))
    assert immediate(job)["depth_percent"].to_dict() == {12: pytest.approx(100 * 6.3 / 9.5 + 15, abs=0.5)}


@pytest.mark.parametrize("method", ["modified-b31g", "effective-area", "dnv-part-a"])
def test_it_lowers_the_pressure_by_every_method_and_a_deep_reading_raises_none(assess, method):
    def pressure(depth, run=""):
        job = f'[assessment]\nrule_pressure = "{method}"'
        ran = assess([f"1,5,10,{depth},300,50"], job, f"{RULES}class_location = 1", run)
        return ran.table("pressures")["rule_pressure_mpa"][0]

    assert pressure(3, 'depth_bias = "-10 %"') == pytest.approx(pressure(4))
    assert pressure(4, 'depth_bias = "10 %"') == pressure(4)
