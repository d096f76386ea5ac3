"""Any loss of wall is at least metal loss, and a repair counts only for what it covers and cures."""

from itertools import product

import pytest

import flows
from tests.cures import cures_in, refusal
from tests.files import FAULTS, LINE

DEFAULTS = FAULTS / "defaults"
HEADING = "joint,distance_m,wall_mm,Metal loss depth (% WT),Dent depth (% OD),length_mm,type"
SHARED_DEPTH = "joint,distance_m,wall_mm,Depth (%),length_mm,type"


def worst(case, job, verify="none"):
    return flows.run(DEFAULTS / case / job, verify=verify)["ranking"]


@pytest.mark.parametrize("job", ["job.toml", "rules.toml"])
def test_a_gouge_a_grinding_and_loss_in_a_dent_get_what_corrosion_gets(job):
    ranking, corrosion = worst("loss-in-dent", job).head(3), worst("loss-in-dent", "right.toml").iloc[0]
    assert ranking["joint"].tolist() == ["10", "20", "30"] and ranking["immediate_repair"].all()
    for mode in ("annual_leak", "annual_burst"):
        assert (ranking[mode] / corrosion[mode]).tolist() == pytest.approx([1] * 3, rel=0.01)


@pytest.mark.parametrize(
    ("name", "dent", "kind"),
    [
        *((name, "", "other loss") for name in ("Gouge", "GRIN", "Arc strike", "Mechanical damage", "Scratch")),
        *((name, "", "other loss") for name in ("Girth weld anomaly", "Gouge on seam weld", "Lamination with gouge")),
        *((name, "2", "loss in a dent") for name in ("Dent", "DEML", "Dent with gouge")),
        *((name, "", "loss in a dent") for name in ("Dent with metal loss", "Dent with gouge", "Dent")),
        *((name, "", None) for name in ("Lamination", "Inclusion", "Crack", "Seam weld anomaly", "LWAN")),
    ],
)
def test_which_depths_are_a_loss_of_wall(read, name, dent, kind):
    listing = read(f"{HEADING}\n1,1,9,20,,30,Corrosion\n1,5,9,60,{dent},100,{name}\n")
    assert listing.defects["kind"].tolist()[1:] == [kind] * bool(kind)
    assert listing.defects["depth_mm"].tolist()[1:] == [5.4] * bool(kind)
    assert listing.features["source_row"].tolist() == [3]
    assert sum(listing.account.rows.values()) == listing.account.total_rows


@pytest.mark.parametrize(
    ("row", "is_loss"),
    [("3,100,Dent", False), ("3,100,DEML", False), ("45,100,DEML", True), ("45,100,Dent with gouge", True), ("14,100,Dent", False)],
)  # fmt: skip
def test_under_one_heading_a_dents_depth_is_its_own_unless_no_dent_is_so_deep(read, row, is_loss):
    listing = read(f"{SHARED_DEPTH}\n1,1,9,20,30,Corrosion\n1,5,9,{row}\n")
    assert len(listing.defects) == 1 + is_loss
    assert listing.features["dent_depth_percent"].isna().tolist() == [is_loss]


@pytest.mark.parametrize("depth", ["Depth (%)", "Depth (mm)"])
@pytest.mark.parametrize(
    ("name", "is_loss", "other"),
    [
        *((name, False, "crack") for name in ("Cluster of cracks", "Colonia de grietas", "Grupo de fisuras")),
        *((name, False, "crack") for name in ("Crack cluster", "Stress corrosion cracking", "Colônia de trincas")),
        *((name, True, "crack") for name in ("Corrosion with cracking", "Crack with corrosion", "Metal loss / SCC")),
        *((name, True, "crack") for name in ("Cluster; Crack", "Кластер трещин", "Corrosion (possible crack)")),
        *((name, True, "dent") for name in ("Corrosion with dent", "Metal loss - Dent", "Cluster with dent")),
        ("Cluster of dents", False, "dent"),
        ("Metal loss / Gouge", True, "other anomaly"),
        *((name, True, None) for name in ("Corrosion near dent", "Corrosion; no cracks", "Cluster of pits", "Group")),
        *((name, True, None) for name in ("Corrosion; check for cracking", "Corrosion; complex geometry")),
    ],
)
def test_a_row_is_all_that_its_type_names_in_any_order(read, depth, name, is_loss, other):
    listing = read(f"joint,distance_m,wall_mm,{depth},length_mm,type\n1,1,9,6,30,Corrosion\n2,15,9,5,100,{name}\n")
    assert listing.defects["depth_mm"].tolist()[1:] == [5 if "mm" in depth else 0.45] * is_loss
    assert listing.features["kind"].tolist() == [other] * bool(other)
    assert sum(listing.account.rows.values()) == listing.account.total_rows


@pytest.mark.parametrize(
    ("comment", "cracks"), [("with cracking", 1), ("Possible SCC", 1), ("no cracks", 0), ("check for cracking", 0)]
)
def test_a_comment_that_plainly_names_a_crack_adds_one_to_the_metal_loss(read, comment, cracks):
    listing = read(f"{SHARED_DEPTH},comment\n1,1,9,20,30,Corrosion,\n1,5,9,50,100,Corrosion,{comment}\n")
    assert listing.defects["depth_mm"].tolist() == [1.8, 4.5]
    assert listing.features["kind"].tolist() == ["crack"] * cracks


def test_cracked_corrosion_is_judged_as_a_crack_of_its_own_depth_and_as_corrosion(relcore, tmp_path):
    names = "Corrosion with cracking", "Crack", "Corrosion"
    rows = [
        f"{joint},{12 * joint},9,{depth},400,{name}" for joint, (depth, name) in enumerate(product((30, 70), names))
    ]
    (tmp_path / "run.csv").write_text("\n".join([SHARED_DEPTH, *rows]))
    pipe = "--diameter", "24 in", "--grade", "X65", "--maop", "700 psi"
    ran = relcore("run", tmp_path / "run.csv", "--out", tmp_path / "out", *pipe, "--direct", "--verify", "none")
    cracks, ranking = ran.table("cracks").set_index("joint"), ran.table("ranking").set_index("joint")
    for both, crack, corrosion in ("012", "345"):
        assert cracks["rule_pressure_mpa"][both] == pytest.approx(cracks["rule_pressure_mpa"][crack])
        assert ranking["annual_burst"][both] / ranking["annual_burst"][corrosion] == pytest.approx(1, abs=0.01)
    assert ranking["immediate_repair"]["3"]


def test_a_dent_with_a_slight_crack_or_slight_corrosion_is_immediate_on_top_of_the_pipe(relcore, tmp_path):
    names = "Dent with crack", "SCC / Dent", "Corrosion with dent", "Crack", "Crack near dent"
    rows = [f"{joint},{12 * joint},9,12,,20,{name},12:00" for joint, name in enumerate(names)]
    rows.append("5,60,9,,1,20,Dent; Group 2,12:00")
    (tmp_path / "run.csv").write_text("\n".join([f"{HEADING},clock", *rows]))
    rules = 'rules = "49-cfr-192"\nclass_location = 1\n'
    (tmp_path / "job.toml").write_text(f'{LINE}{rules}[[line.run]]\nfile = "run.csv"\n')
    ran = relcore("run", tmp_path / "job.toml", "--out", tmp_path / "out", "--direct", "--verify", "none")
    assert sorted(ran.table("ranking").query("immediate_repair")["joint"]) == ["0", "1", "2"]


def test_a_deep_gouge_needs_its_length_and_a_slight_one_stops_nothing(read):
    with pytest.raises(ValueError, match=r"row 3: .*length.* is needed"):
        read(f"{SHARED_DEPTH}\n1,1,9,20,30,Corrosion\n1,5,9,60,,Gouge\n")
    assert len(read(f"{SHARED_DEPTH}\n1,1,9,20,30,Corrosion\n1,5,9,4,,Gouge\n").defects) == 1


def test_a_fraction_among_percents_is_asked_about(read):
    text = f"{SHARED_DEPTH}\n1,1,9,12,30,Corrosion\n1,5,9,0.85,200,Corrosion\n"
    (cure,) = cures_in(message := refusal(read, text))
    assert "such as 0.85" in message and len(read(text, **cure).defects) == 2
    assert not read(f"{text}1,7,9,1.5,30,Corrosion\n").place.warnings


def test_a_job_can_say_that_a_depth_is_a_laminations(read):
    text = f"{SHARED_DEPTH}\n1,1,9,20,30,Corrosion\n1,5,9,60,100,Doppelung\n"
    assert [len(read(text, features={"Doppelung": kind}).defects) for kind in ("lamination", "other-anomaly")] == [1, 2]


def test_a_dig_repairs_a_dent_and_its_metal_loss_together(assess, tmp_path):
    (tmp_path / "dug.csv").write_text("source_row,depth_mm,repair\n2,7,welded sleeve\n")
    rules = 'rules = "49-cfr-195"'
    ran = assess(["1,5,9,85,2,100,DEML"], line=rules, run='field_measurements = "dug.csv"', heading=HEADING)
    assert not len(ran.table("conditions")) and not len(ran.table("ranking"))


def test_the_part_beyond_a_sleeve_is_assessed():
    bare, right = (worst("beyond-sleeve", job).iloc[0] for job in ("job.toml", "right.toml"))
    assert bare["immediate_repair"] and (bare["distance_m"], bare["length_mm"]) == pytest.approx((5.2, 1300))
    assert bare["annual_burst"] / right["annual_burst"] == pytest.approx(1, rel=0.01)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(
    ("sleeves", "bare"),
    [([(4.8, 5.2)], (5.2, 6.5)), ([(6.0, 7.0)], (5.0, 6.0)), ([(4.8, 5.2), (6.0, 7.0)], (5.2, 6.0)), ([(5.4, 5.8)], (5.0, 6.5))],
)  # fmt: skip
def test_which_part_is_bare(assess, sign, sleeves, bare):
    marks = [(at, f",,Sleeve {end},") for sleeve in sleeves for at, end in zip(sleeve, ("start", "end"), strict=True)]
    rows = sorted([(0, ",,Girth weld,"), (5, "6,1500,External corrosion,Yes"), *marks])
    rows = [f"10,{100 + sign * at},9,{rest}" for at, rest in rows] + [f"20,{100 + sign * 12},9,,,Girth weld,"]
    found = assess(rows, heading="joint,distance_m,wall_mm,depth_mm,length_mm,type,Repaired").table("ranking").iloc[0]
    assert found["distance_m"] == pytest.approx(min(100 + sign * at for at in bare))
    assert found["length_mm"] == pytest.approx(1000 * (bare[1] - bare[0]))


def test_sleeves_that_meet_cover_a_defect_between_them(read):
    rows = "1,4,9,,,Sleeve start\n1,5,9,60,1500,External corrosion\n1,6,9,,,Sleeve end\n1,6,9,,,Sleeve start\n1,7,9,,,Sleeve end\n"  # fmt: skip
    assert read(f"{SHARED_DEPTH}\n{rows}").defects["status"].tolist() == ["repaired"]


def test_loss_of_an_unknown_side_under_a_wrap_may_be_internal():
    unknown, internal = (worst("wrap-side-unknown", job, "auto").iloc[0] for job in ("job.toml", "right.toml"))
    assert unknown["annual_leak"] == internal["annual_leak"] > 6e-2
