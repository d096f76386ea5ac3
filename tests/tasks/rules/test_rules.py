"""Every row of the rule tables, on either side of its threshold. Each anomaly is alone on its joint."""

import datetime

import pandas as pd
import pytest
from scipy import optimize

import relcore as library
from tasks.job.rule_sets import PRESETS, preset
from tests.files import REAL_PIPE

HEADING = "joint,distance_m,wall_mm,type,Depth [%],length_mm,width_mm,clock_deg,Dent depth [%],Seam position [deg],od_mm,Comments"
NO_GROWTH = '[assessment]\nhorizon_years = 2\n[model.variables]\ndepth_growth = "0 mm/yr"\n'
SETTLED = "crossing = false\nsusceptible_seam = false\n"
OWN_DIAMETERS = 'prefer.diameter = "listing"\n'
INSPECTED, TOP, BOTTOM, SEAM = datetime.date(2020, 1, 1), 330, 180, 45
YEAR, TWO_YEARS = 366, 731


def loss(depth=None, fpr=None, wall=8.0, length=None, width=20, clock=BOTTOM, offset=5.0, kind="Corrosion"):
    """So deep, or with this FPR, once the tolerance of 10% is added."""
    length = length or (400 if fpr else 10)
    if fpr:
        depth = optimize.brentq(
            lambda d: library.modified_b31g(610, wall, 450, d * wall / 100, length) / 7 - fpr, 1, 80
        )
    return {"wall": wall, "rows": [(offset, f"{kind},{depth - 10:.6f},{length},{width},{clock},,,610,")]}


def dent(depth, clock, offset=5.0, diameter=610, comment="", with_loss=False):
    rows = [(offset, f"Dent,,200,20,{clock},{depth},,{diameter},{comment}")]
    rows += [(offset + (0.05 if with_loss else 3), f"Corrosion,5,10,10,{clock},,,{diameter},")]
    return {"wall": 20.0, "rows": rows}


def gouge(depth):
    return {"wall": 20.0, "rows": [(5.0, f"Gouge,{depth},100,10,{BOTTOM},,,610,")]}


def small_dent(inches, clock, **more):
    return dent(100 * inches * 25.4 / 273, clock, diameter=273, **more)


@pytest.fixture
def check(assess):
    """Gives the run. A case is an anomaly, and its response, citation and days, or None."""

    def run(cases, line, job=NO_GROWTH, run="", out="out"):
        rows, first_rows = [], []
        for joint, (anomaly, _) in enumerate(cases, 1):
            rows.append(f"{joint},{12 * joint},{anomaly['wall']},Girth weld,,,,,,{SEAM},,")
            first_rows.append(len(rows) + 2)
            rows += [f"{joint},{12 * joint + offset},{anomaly['wall']},{text}" for offset, text in anomaly["rows"]]
        rows.append(f"{len(cases) + 1},{12 * len(cases) + 12},8,Girth weld,,,,,,{SEAM},,")
        ran = assess(rows, job, line, run, HEADING, out=out)
        found = ran.table("conditions").set_index("source_row")
        for row, (anomaly, expected) in zip(first_rows, cases, strict=True):
            assert (row in found.index) == bool(expected), (anomaly, found.reindex([row])["condition"])
            if expected:
                (response, citation, days), met = expected, found.loc[row]
                assert (met["response"], citation in met["citation"]) == (response, True), (anomaly, met)
                due = None if pd.isna(met["due_date"]) else (met["due_date"] - INSPECTED).days
                assert due == days, (anomaly, met)
        return ran

    return run


def gas(paragraph, days=None):
    return (
        {"1": "immediate", "2": "scheduled", "3": "monitored"}[paragraph[1]],
        f"192.714(d){paragraph}",
        0 if paragraph[1] == "1" else days,
    )


def timed(fpr, slope, citation="B31.8S"):
    return "scheduled", citation, int((fpr - 1.1) / slope * 365.25)


def test_gas_in_class_1(check):
    cases = [
        (loss(fpr=1.099), gas("(1)(i)")),
        (loss(fpr=1.101), timed(1.101, 0.029)),
        (loss(80.5, wall=9), gas("(1)(iii)")),
        (loss(80, wall=9), None),
        (loss(fpr=1.389), timed(1.389, 0.029)),
        (loss(fpr=1.391), None),
        # Walls of 9.4 and 9.6 mm are either side of 50% of SMYS, and 15.7 and 15.9 mm either side of 30%.
        (loss(fpr=1.6, wall=9.4), None),
        (loss(fpr=1.6, wall=9.6), timed(1.6, 0.06)),
        (loss(fpr=1.99, wall=12), timed(1.99, 0.06)),
        (loss(fpr=2.01, wall=12), None),
        (loss(fpr=2.5, wall=15.7), None),
        (loss(fpr=2.5, wall=15.9), timed(2.5, 0.11)),
        (loss(fpr=3.29, wall=17), timed(3.29, 0.11)),
        (loss(fpr=3.31, wall=17), None),
        (loss(fpr=1.389, offset=0.02), gas("(2)(v)", TWO_YEARS)),
        (loss(fpr=1.389, offset=0.03), timed(1.389, 0.029)),
        (loss(fpr=1.391, offset=0.02), None),
        (loss(fpr=1.389, offset=11.58), gas("(2)(v)", TWO_YEARS)),
        (loss(fpr=1.389, width=960), gas("(2)(v)", TWO_YEARS)),
        (loss(fpr=1.389, width=955), timed(1.389, 0.029)),
    ]
    ran = check(cases, f'rules = "49-cfr-192"\nclass_location = 1\nhigh_consequence_area = false\n{SETTLED}')
    ranking = ran.table("ranking").set_index("joint")
    assert set(ranking.index[ranking["immediate_repair"]]) == {"1", "3"} and "COULD NOT" not in ran.warnings
    assert (ranking.loc[["1", "2", "3", "15", "19"], "tier"] == "required by rule").all()


def test_b31_8s_alone(check):
    cases = [(loss(fpr=1.099), ("immediate", "B31.8S", 0)), (loss(80.5, wall=9), ("immediate", "B31G", 0))]
    for wall, slope, end in ((8, 0.029, 1.39), (12, 0.06, 2), (17, 0.11, 3.3)):
        cases += [(loss(fpr=end - 0.01, wall=wall), timed(end - 0.01, slope)), (loss(fpr=end + 0.01, wall=wall), None)]
    check([*cases, (loss(fpr=1.101), timed(1.101, 0.029)), (loss(80, wall=9), None)], 'rules = "asme-b31.8s"')


def test_gas_in_classes_2_to_4_and_at_a_crossing(check):
    zones = (
        (1, 4, "class_location = 2"),
        (5, 6, "class_location = 3"),
        (7, 8, "class_location = 4"),
        (9, 10, "crossing = true"),
    )
    line = 'rules = "49-cfr-192"\nclass_location = 1\nsusceptible_seam = false\n'
    line += "".join(f'[[line.zone]]\nstart = "{12 * a} m"\nend = "{12 * b + 12} m"\n{key}\n' for a, b, key in zones)
    line += '[[line.zone]]\nstart = "0 m"\nend = "48 m"\nhigh_consequence_area = true\n'
    cases = [(loss(fpr=1.389), gas("(2)(iv), and 192.933", YEAR)), (loss(fpr=1.391), None)]
    cases += [(loss(fpr=1.499, offset=0.01), gas("(2)(v)", YEAR)), (loss(fpr=1.501, offset=0.01), None)]
    cases += [(loss(fpr=1.499), gas("(2)(iv)", TWO_YEARS)), (loss(fpr=1.501), None)] * 2
    cases += [(loss(fpr=1.389), gas("(2)(v)", TWO_YEARS)), (loss(fpr=1.391), None)]
    defects = check(cases, line).table("defects")
    assert (7 / defects["burst_pressure_mpa"] / defects["erf"]).round(6).tolist() == [0.6] * 4 + [0.5] * 2 + [
        0.4
    ] * 2 + [0.72] * 2


def test_gas_dents(check):
    cases = [
        (dent(1, TOP, with_loss=True), gas("(1)(ii)")),
        (dent(1, TOP, comment="with gouge"), gas("(1)(ii)")),
        (dent(1, TOP, comment="no gouge or crack"), None),
        (dent(1, 120, with_loss=True), gas("(1)(ii)")),
        (dent(1, 121, with_loss=True), gas("(2)(iii)", YEAR)),
        (dent(1, 239, with_loss=True), gas("(2)(iii)", YEAR)),
        (dent(1, 240, with_loss=True), gas("(1)(ii)")),
        (dent(6.1, TOP), gas("(2)(i)", YEAR)),
        (dent(6, TOP), None),
        (small_dent(0.51, TOP), gas("(2)(i)", YEAR)),
        (small_dent(0.49, TOP), None),
        (dent(2.1, BOTTOM, offset=0.01), gas("(2)(ii)", YEAR)),
        (dent(2.1, SEAM), gas("(2)(ii)", YEAR)),
        (dent(2, SEAM), None),
        (dent(2.1, SEAM + 10), None),
        (small_dent(0.26, SEAM), gas("(2)(ii)", YEAR)),
        (small_dent(0.24, SEAM), None),
        (dent(6.1, BOTTOM), ("scheduled", "192.714(d)(3)(i)", YEAR)),
        (dent(6, BOTTOM), None),
        (dent(9, TOP, comment="Repaired"), None),
    ]
    ran = check(cases, f'rules = "49-cfr-192"\nclass_location = 2\n{SETTLED}{OWN_DIAMETERS}')
    first = ran.table("ranking").iloc[0]
    assert first["immediate_repair"] and first["years_to_target"] == 0 and "4 joints need immediate repair" in ran.out
    conditions = ran.table("conditions")
    assert conditions["dig"].isna().tolist() == (conditions["response"] == "monitored").tolist()


def test_a_susceptible_seam(check):
    cases = [(loss(fpr=1.249, clock=SEAM), gas("(1)(iv)")), (loss(fpr=1.251, clock=SEAM), gas("(2)(vi)", YEAR))]
    cases += [(loss(fpr=1.249), gas("(2)(iv)", YEAR))]
    ran = check(cases, 'rules = "49-cfr-192"\nclass_location = 2\ncrossing = false\nsusceptible_seam = true')
    assert ran.table("rules-not-applied").query("outcome == 'not applied'").empty


def test_liquid(check):
    now, soon, later = ("immediate", "(h)(4)(i)", 0), ("scheduled", "(h)(4)(ii)", 60), ("scheduled", "(h)(4)(iii)", 180)
    cases = [
        *[(loss(80.5), now), (loss(80), None), (loss(fpr=0.999), now), (loss(fpr=1.001), later)],
        *[(loss(fpr=1.388, width=20), later), (loss(fpr=1.39, width=20), None)],
        *[(loss(50.5, length=30, width=30), later), (loss(50, length=30, width=30), None)],
        *[(loss(50.5, length=30, width=29), None), (loss(50.5, offset=0.02), later), (loss(50, offset=0.02), None)],
        *[(loss(50.5, width=960), later), (loss(50.5, width=955), None)],
        *[
            (loss(15, clock=SEAM + 6), later),
            (loss(15, clock=SEAM + 7), None),
            (loss(15, clock=SEAM, kind="Mill anomaly"), None),
        ],
        *[(dent(1, TOP, with_loss=True), now), (dent(1, BOTTOM, with_loss=True), soon)],
        *[(dent(6.1, TOP), now), (dent(6, TOP), soon), (dent(3.1, TOP), soon), (dent(3, TOP), later)],
        *[(dent(2.1, TOP), later), (dent(2, TOP), None), (small_dent(0.26, TOP), soon), (small_dent(0.24, TOP), later)],
        *[(dent(2.1, BOTTOM, offset=0.01), later), (dent(2, BOTTOM, offset=0.01), None)],
        *[(small_dent(0.26, BOTTOM, offset=0.01), later), (small_dent(0.24, BOTTOM, offset=0.01), None)],
        *[(dent(6.1, BOTTOM), later), (dent(6, BOTTOM), None), (gouge(13), later), (gouge(12.5), None)],
        *[(loss(50.5), later), (loss(50), None)],
    ]
    crossing = f'[[line.zone]]\nstart = "{12 * len(cases) - 12} m"\nend = "9 km"\ncrossing = true'
    ran = check(cases, f'rules = "49-cfr-195"\n{OWN_DIAMETERS}{crossing}')
    with_a_gouge = ran.table("conditions").query("anomaly == 'gouge'")["joint"].item()
    assert with_a_gouge in set(ran.table("ranking")["joint"]) and ran.table("conditions")["dig"].notna().all()


def test_a_fixed_deadline_is_in_the_programme_though_a_timed_one_comes_first_and_after_the_plan(check):
    job = f"{NO_GROWTH}[plan]\nyears = 0.25\n[targets]\nburst = 0.9\nleak = 0.9\nintolerable = 0.99"
    cases = [(loss(fpr=1.12, offset=0.02), timed(1.12, 0.029)), (loss(fpr=1.12), timed(1.12, 0.029))]
    ran = check(cases, f'rules = "49-cfr-192"\nclass_location = 1\n{SETTLED}', job)
    assert ran.table("digs")["joints"].tolist() == ["1"]


def test_deadlines_run_from_discovery_and_a_late_one_is_said(check):
    ran = check(
        [(dent(3.1, TOP), ("scheduled", "195", 200 + 60))], 'rules = "49-cfr-195"', run="discovered = 2020-07-19"
    )
    assert "later than 49 CFR 195.452(h) allows, which is 2020-06-29" in ran.warnings


def test_missing_data_is_said_and_an_unknown_clock_is_the_top(check):
    cases = [(dent(6.1, ""), gas("(2)(i)", YEAR)), (dent("", TOP), None), (loss(fpr=1.45), None)]
    ran = check([*cases, (loss(fpr=1.3), timed(1.3, 0.029))], 'rules = "49-cfr-192"\nclass_location = 1')
    needs = ran.table("rules-not-applied").groupby("outcome")["needs"].sum()
    assert "the clock position" in needs["assumed"]
    assert all(need in needs["not applied"] and need in ran.warnings for need in ("dent's depth", "crossing"))


def test_rules_differ_by_zone_and_the_fixed_rule_holds_where_there_are_none(check):
    line = '[[line.zone]]\nstart = "12 m"\nend = "36 m"\nrules = "49-cfr-195"\ncrossing = false'
    cases = [(loss(fpr=1.05), ("scheduled", "195", 180)), (loss(85), ("immediate", "195", 0))]
    ran = check([*cases, (loss(85), None), (loss(91), ("immediate", "fixed rule", 0))], line)
    assert ran.table("defects")["immediate_repair"].tolist() == [False, True, False, True]


def test_growth_gives_the_date_on_which_a_defect_will_meet_a_rule(check):
    job = '[model.variables]\ndepth_growth = "0.2 mm/yr"\n[targets]\nburst = 0.9\nleak = 0.9\nintolerable = 0.99\n[plan]\nyears = 4'
    ran = check([(loss(71), None), (loss(69), None)], 'rules = "49-cfr-195"\ncrossing = false', job)
    coming = ran.table("coming-conditions").query("response == 'immediate'")
    assert coming["years"].tolist() == pytest.approx([0.09 * 8 / 0.2, 0.11 * 8 / 0.2], abs=2e-3)
    assert ran.table("digs")[["joints", "tier", "reason"]].to_numpy().tolist() == [
        ["1", "required by rule", "will need immediate repair"]
    ]


@pytest.mark.slow
@pytest.mark.parametrize(("wall", "years"), [(9.4, 10), (9.6, 15), (15.7, 15), (15.9, 20)])
def test_a_copy_can_be_edited_and_the_intervals_follow_the_stress(check, relcore, tmp_path, wall, years):
    copy = tmp_path / "ours.toml"
    assert [relcore("rules", "49-cfr-192", "--out", copy).status for _ in range(2)] == [0, 2]
    edited = copy.read_text().replace('"7 years"', '"30 years"').replace('"> 80"', '"> 14"')
    copy.write_text(edited)
    job = '[assessment]\nhorizon_years = 25\nstep_years = 5\n[model.variables]\ndepth_growth = "0 mm/yr"'
    ran = check([(loss(15, wall=wall), gas("(1)(iii)"))], 'rules = "ours.toml"\nclass_location = 2', job)
    assert ran.table("lines")["inspect_years_with_plan"].tolist() == [years]
    if years == 10:
        copy.write_text(edited.replace('"> 14"', '"> 16"'))
        check([(loss(15, wall=wall), None)], 'rules = "ours.toml"', job)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("fpr =", "frp =", '"frp" is not a fact'),
        ('"<= 1.1"', "1.1", "fpr needs a comparison"),
        ('deadline = "2 years"', 'deadline = "soon"', "whole days, months or years"),
        ('deadline = "2 years"', "", "has a deadline or a timing"),
        ("top = true, damaged", 'fpr = "< 1", damaged', "fpr is not a fact of dent"),
        ("title =", "title", "ours.toml cannot be read"),
    ],
)
def test_a_faulty_rule_file_is_refused(assess, relcore, tmp_path, old, new, message):
    relcore("rules", "49-cfr-192", "--out", copy := tmp_path / "ours.toml")
    copy.write_text(copy.read_text().replace(old, new, 1))
    ran = assess(["1,1,9,1,20,20"], line='rules = "ours.toml"')
    assert ran.status == 2 and message in ran.err


def test_every_preset_is_dated_and_every_condition_cited():
    assert all(preset(name).edition and all(each.citation for each in preset(name).conditions) for name in PRESETS)


def test_the_real_listing_agrees_with_its_vendor_on_seams_and_pressures(relcore, listings, tmp_path):
    file = listings / "three-runs.xlsx"
    pipe = "\n".join(f'{key[2:]} = "{value}"' for key, value in zip(REAL_PIPE[::2], REAL_PIPE[1::2], strict=True))
    text = f'[assessment]\nhorizon_years = 1\n[[line]]\nname = "a"\n{pipe}\nrules = "49-cfr-195"\n[[line.run]]\nfile = "{file}"\nsheet = "2022"'
    (tmp_path / "job.toml").write_text(text)
    ran = relcore("run", tmp_path / "job.toml", "--out", tmp_path / "out", "--direct", "--verify", "none")
    vendor = pd.read_excel(file, "2022", engine="calamine")
    vendor.index += 2
    ours = ran.table("pressures").query("members == 1").set_index("source_row")
    listed_mm = ran.table("defects").set_index("source_row")["length_mm"]
    is_partly_sleeved = ours["length_mm"] < 0.999 * listed_mm[ours.index]
    assert set(ours["joint"][is_partly_sleeved]) == {"11580"}
    ours = ours[~is_partly_sleeved]
    ratio = ours["effective_area_mpa"] / ours["vendor_effective_area_mpa"]
    assert (abs(ratio - 1) < 0.003).mean() > 0.64 and ratio.max() < 1.005

    conditions = ran.table("conditions").set_index("source_row")
    at_seam = conditions.index[(conditions["condition"] + conditions["also"]).str.contains("seam")]
    comments = vendor["Comments"][ours.index]
    assert comments[comments.str.contains("ON SW")].index.isin(at_seam).mean() > 0.98
    assert comments[~comments.str.contains("SW")].index.isin(at_seam).mean() < 0.01
