"""A row's dimension class, and the tolerance that follows from it."""

import numpy as np
import pytest

from relcore.pipe.sizing import sizing_std
from tasks.ingest.defects import depth_std, depth_tolerance
from tasks.job.run import Run
from tests.files import PLAIN

SPELLINGS = {
    "GENE": "general",
    "Pitting": "pitting",
    "AXGR": "axial grooving",
    "Axial Grooving": "axial grooving",
    "Circumferential grooving": "circumferential grooving",
    "CIGR": "circumferential grooving",
    "axsl": "axial slotting",
    "Circ. slotting": "circumferential slotting",
    "Pin-hole": "pinhole",
    "PINH": "pinhole",
}


def listing(heading, cells):
    return "\n".join([f"{PLAIN},{heading}", *(f"{i},{12 * i},10,3,50,20,{cell}" for i, cell in enumerate(cells, 1))])


@pytest.mark.parametrize("heading", ["Dimension Classification", "Anomaly dimension class", "Feature class", "POF"])
def test_the_class_is_read_from_its_column_whatever_the_heading(read, heading):
    content = listing(f"type,{heading}", [f"Corrosion,{cell}" for cell in SPELLINGS])
    assert read(content).defects["dimension_class"].tolist() == list(SPELLINGS.values())


def test_a_type_or_a_comment_can_name_a_narrow_class(read):
    cells = ["Axial grooving,", "Pinhole,", "Corrosion,grooving at 6:00", "Corrosion,no pinhole", "Corrosion,general"]
    classes = read(listing("type,comment", cells)).defects["dimension_class"].astype("str").fillna("")
    assert classes.tolist() == ["axial grooving", "pinhole", "axial grooving", "", ""]


@pytest.mark.parametrize(
    ("stated", "wanted"),
    [(None, [1, 1.5, 2, 0.7]), ("10 %", [1, 1.5, 2, 0.7]), ("5 %", [0.5, 1.5, 2, 0.7]), ("18 %", [1.8, 1.8, 2, 0.7])],
)
def test_a_rows_own_tolerance_wins_and_the_runs_can_only_widen_a_narrow_class(read, stated, wanted):
    defects = read(listing("Dimension class,depth_tolerance_mm", ["GENE,", "AXGR,0", "PINH,", "PINH,0.7"])).defects
    run = Run.model_validate({"file": "a.csv"} | ({"depth_tolerance": stated} if stated else {}))
    assert depth_tolerance(defects, run).tolist() == pytest.approx(wanted)
    assert depth_std(defects, run).tolist() == pytest.approx(sizing_std(np.array(wanted)))


def test_the_runs_certainty_is_only_that_of_the_stated_tolerances(read):
    defects = read(listing("Dimension class", ["GENE", "PINH"])).defects
    run = Run.model_validate({"file": "a.csv", "depth_tolerance": "10 %", "tolerance_certainty": 0.95})
    assert depth_std(defects, run).tolist() == pytest.approx([sizing_std(1.0, 0.95), sizing_std(2.0, 0.8)])
