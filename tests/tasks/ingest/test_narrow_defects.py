"""Rows that are listed as grooves or pinholes are assessed as such."""

import pytest

from relcore.pipe.burst import modified_b31g
from tests.files import FAULTS, PLAIN

AS_OF = "[assessment]\nas_of = 2020-01-01\nhorizon_years = 2"


@pytest.fixture
def rankings(relcore, tmp_path):
    """A case's ranking with every default, and that with the setting which its narrow rows call for."""

    def run(case):
        for job in ("job", "right"):
            ran = relcore("run", FAULTS / "defaults" / case / f"{job}.toml", "--out", tmp_path / job, "--direct")
            yield ran.table("ranking").set_index("joint").sort_index()

    return run


@pytest.mark.slow
def test_grooves_are_due_and_a_little_safer_than_flat_defects(rankings):
    found, flat = rankings("groove")
    ratio = found["annual_burst"] / flat["annual_burst"]
    assert ratio[["10", "30", "40"]].between(1 / 3, 1).all() and ratio["20"] < 0.1
    assert (found.loc[["10", "30", "40"], "years_to_target"] == 0).all()


@pytest.mark.slow
def test_a_pinhole_is_due_where_general_corrosion_as_deep_is_not(rankings):
    found, wide = rankings("pinhole")
    assert found["annual_leak"]["10"] == pytest.approx(wide["annual_leak"]["10"], rel=0.01)
    assert found["years_to_target"]["10"] == 0 < found["years_to_target"]["20"]


def test_the_vendors_effective_area_still_counts_for_a_groove(assess):
    shallow = modified_b31g(610, 9.5, 450, 4 * 0.5 / 0.85, 400)
    rows = [f"1,5,9.5,4,400,20,AXGR,{shallow}", "2,17,9.5,4,400,20,AXGR,", f"3,29,9.5,4,400,20,GENE,{shallow}"]
    ran = assess(rows, AS_OF, heading=f"{PLAIN},Dimension class,Effective area burst (MPa)")
    with_pressure, without, general = ran.table("ranking").sort_values("joint")["annual_burst"]
    assert general < with_pressure < without / 10


def test_the_rules_add_the_class_tolerance(assess):
    rows = ["1,5,10,6.5,6,6,PINH", "2,17,10,6.5,6,6,PITT"]
    ran = assess(rows, AS_OF, 'rules = "asme-b31.8s"', heading=f"{PLAIN},Dimension class")
    assert ran.table("defects")["immediate_repair"].tolist() == [True, False]
