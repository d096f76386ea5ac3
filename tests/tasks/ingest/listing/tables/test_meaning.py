"""What each row is, which joint it is on, and whether it counts."""

import pytest

from tasks.ingest.listing.tables.feature_names import read_feature

HEADING = "Joint,Distance [m],WT [mm],Feature type,Depth [%],Length [mm],Width [mm],Clock,Comments\n"


def column(listing, name):
    return listing.defects[name].tolist()


@pytest.mark.parametrize(
    ("kind", "names"),
    [
        ("CORROSION", ["ANOM CORR", "ANOM COCL", "MELO-CORR", "MELO-REPA", "CLUSTER", "EXT ML ( ON GW )", "Pérdida de metal"]),
        ("CORROSION", ["Metal loss - near dent", "Corrosion, not manufacturing", "Corrosão"]),
        ("MANUFACTURING", ["ANOM MIAN", "ANOM MIAC", "MELO-MIFE", "metal loss-manufacturing anomaly", "Anomalía de fabricación"]),
        ("DENT", ["ANOM DENT", "ANOM DEML", "IDAN-DENT", "ANOM RIWR", "Dent with metal loss", "Seam Weld Dent", "Mossa"]),
        ("CRACK", ["ANOM CRAC", "Stress corrosion cracking", "Girth weld crack", "Grieta"]),
        ("WELD_ANOMALY", ["ANOM GWAN", "ANOM LWAN", "Seam Weld Manufacturing Anomaly", "Anomalía de soldadura"]),
        ("WELD", ["WELD", "GirthWeld", "Girth weld - dent nearby", "Soldadura circunferencial", "WELD CHWT"]),
        ("FITTING", ["COMP VALV", "ADME", "OTHE", "Start Casing", "Válvula", "Insulation joint"]),
        ("MARKER", ["MARK", "Above ground marker"]),
        ("SLEEVE_START", ["Area Start Sleeve", "REPA WSLB", "Start Composite Wrap", "Inicio de envolvente"]),
        ("COATING_START", ["Start Recoat", "Start Repair Marker", "REPA COTB"]),
    ],
)  # fmt: skip
def test_feature_names(kind, names):
    assert {name: read_feature(name).kind.name for name in names} == dict.fromkeys(names, kind)


def test_pof_columns_with_joint_and_wall_on_the_weld_rows(read):
    listing = read("""\
        Log distance [m];Up weld dist. [m];Girth weld Nr;Joint / component length [m];Feature type;Feature identification;Feature class;Clock position [h:min];Nominal t [mm];Reference t [mm];Length [mm];Width [mm];d (peak) [%];Surface location;ERF
        0.00;;GW10;12.00;WELD;;;;8.0;;;;;;
        3.00;-3.00;;;ANOM;CORR;GENE;6:00;;;40;25;25;EXT;0.7
        5.00;;;;COMP;TEE;;;20.0;;;;;;
        6.00;-6.00;;;ANOM;DENT;;12:00;;;300;200;0.9;;
        7.00;-7.00;;;ANOM;MIAN;PITT;3:00;;7.5;20;20;20;INT;
        9.00;-9.00;;;ANOM;CORR;GENE;3:00;;;20;20;10;EXT;
        12.00;;GW20;12.00;WELD;;;;10.0;;;;;;
        12.00;0.00;;;ANOM;CORR;PITT;9:00;;;15;15;50;EXT;
        24.00;;GW30;12.00;WELD;;;;;;;;;;
        25.00;-1.00;;;ANOM;CORR;PITT;9:00;;;15;15;50;EXT;
        """)
    assert column(listing, "joint") == ["GW10", "GW10", "GW10", "GW20", "GW30"]
    assert column(listing, "wall_mm") == [8, 7.5, 8, 10, 10]
    assert column(listing, "depth_mm") == [2, 1.5, 0.8, 5, 5]
    assert column(listing, "kind")[:2] == ["corrosion", "manufacturing"]
    assert column(listing, "surface")[:2] == ["external", "internal"]
    assert column(listing, "offset_m") == [3, 7, 9, 0, 1]
    assert listing.joints["not_assessed"].tolist() == [1, 0, 0]


def test_a_listing_sorted_by_depth_keeps_its_joints(read):
    rows = [",14,,Corrosion,50,20,20,,", ",2,,Corrosion,30,20,20,,", "10,0,8,Weld,,,,,", "20,12,10,Weld,,,,,"]
    listing = read(HEADING + "\n".join(rows))
    assert (column(listing, "joint"), column(listing, "depth_mm")) == (["20", "10"], [5, 2.4])


@pytest.mark.parametrize("heading", ["Feature type", "Comments"])
def test_a_shallow_dent_in_the_depth_column_is_not_deep_metal_loss(read, heading):
    listing = read(f"""\
        Joint,Distance [m],WT [mm],Depth [%],Length [mm],{heading}
        1,0,8,,,Girth weld
        1,2,8,0.9,300,Dent - top of pipe
        1,3,8,35,30,Metal loss close to a dent
        """)
    assert column(listing, "depth_mm") == [2.8]
    assert listing.account.rows["dent, not assessed"] == 1
    assert "1 dent (row 3)" in listing.place.warnings[0]


def test_free_comments_do_not_change_what_a_defect_is(read):
    comments = ["near girth weld", "next to valve 3", "sleeve planned", "", "weld 20 is close"]
    rows = [f"1,{i},8,2,30,{text}" for i, text in enumerate(comments)]
    listing = read(
        "joint,distance_m,wall_mm,depth_mm,length_mm,comment\n" + "\n".join([*rows, "2,13,8,,,no corrosion"])
    )
    assert column(listing, "status") == ["active"] * 5
    assert listing.joints["defects"].tolist() == [5, 0]


def test_welds_with_no_numbers_or_with_numbers_that_repeat(read):
    rows = "\n".join(
        [
            "{},0,8,Weld,,,,,",
            ",1,,ML,20,9,9,,",
            "{},12,8,Weld,,,,,",
            ",13,,ML,20,9,9,,",
            "{},24,8,Weld,,,,,",
            ",25,,ML,20,9,9,,",
        ]
    )
    assert column(read(HEADING + rows.format("", "", "")), "joint") == ["1", "2", "3"]
    assert column(read(HEADING + rows.format(7, 8, 7)), "joint") == ["7", "8", "7 (2)"]
    assert column(read(HEADING + rows.format(7, "", 9)), "joint") == ["7", "weld at 12.00 m", "9"]


def test_only_offsets_from_the_weld(read):
    listing = read("Weld no,Relative distance [m],wall_mm,depth_mm,length_mm\n20,1,8,2,30\n100,2,8,2,30\n3,4,8,2,30\n")
    assert column(listing, "distance_m") == [13, 26, 4]
    assert "no distance along the line" in listing.place.warnings[0]


@pytest.mark.parametrize(
    "defects",
    [
        [["Distance [m]", "Depth [%]", "Length [mm]"], [103, 25, 40], [113, 50, 30]],
        [["Joint", "Dist. to U/S weld [m]", "Depth [%]", "Length [mm]"], [10, 3, 25, 40], [20, 1, 50, 30]],
    ],
)
def test_welds_on_their_own_sheet(read, defects):
    welds = [
        ["Weld no.", "Log distance [m]", "Length [m]", "WT [mm]"],
        [10, 100, 12, 8],
        [20, 112, 12, 10],
        [30, 124, None, 8],
    ]
    listing = read({"Weld log": welds, "Anomalies": defects})
    assert listing.defects[["joint", "distance_m", "depth_mm"]].to_numpy().tolist() == [["10", 103, 2], ["20", 113, 5]]
    assert len(listing.joints) == 3


def test_a_rows_own_tolerance_steel_diameter_and_pressure(read):
    listing = read("""\
        joint,distance_m,wall_mm,depth_mm,length_mm,Depth tol. [%],Length tolerance [in],Grade,OD [in],MAOP [bar]
        1,1,8,2,30,±15,0.5,API 5L X52,20,70
        """)
    names = ["depth_tolerance_mm", "length_tolerance_mm", "smys_mpa", "diameter_mm", "pressure_mpa"]
    assert listing.defects[names].to_numpy().tolist() == [[1.2, 12.7, 360, 508, 7]]


def statuses(read, *rows):
    return column(read(HEADING + "\n".join(f"1,{row}" for row in rows)), "status")


def loss(distance, comment="", kind="External corrosion", depth=30, length=50, clock="6:00"):
    return f"{distance},8,{kind},{depth},{length},40,{clock},{comment}"


def mark(distance, name, length=""):
    return f"{distance},8,{name},,{length},,,"


@pytest.mark.parametrize(
    ("name", "inside"),
    [
        ("Sleeve", "repaired"),
        ("Composite Wrap", "repaired"),
        ("Recoat", "active"),
        ("Repair Marker", "active"),
        ("Casing", "active"),
    ],
)
def test_only_a_sleeve_or_wrap_repairs_and_only_what_it_covers(read, name, inside):
    rows = loss(1), mark(2, f"Start {name}"), loss(2.5), loss(2.9, length=400), mark(3, f"End {name}"), loss(4)
    assert statuses(read, *rows) == ["active", inside, "active", "active"]


def test_a_sleeve_on_one_row(read):
    assert statuses(read, mark(2, "Welded sleeve", 1000), loss(2.5), loss(3.5)) == ["repaired", "active"]


def test_a_sleeve_that_never_ends_repairs_nothing(read):
    rows = mark(2, "Start sleeve"), loss(5), mark(8, "Start sleeve"), loss(8.5), mark(9, "End sleeve")
    assert statuses(read, *rows) == ["active", "repaired"]


def test_repairs_named_in_words(read):
    repaired = ["under shell", "repaired", "reparada", "EXT ML ( NEAR GW ) REPAIRED"]
    standing = ["Repaired?", "not repaired", "to be repaired", "no reparada", "unrepaired", "repaired by recoat", "repair due", "near repaired area"]  # fmt: skip
    rows = [loss(i, text) for i, text in enumerate(repaired + standing)]
    assert statuses(read, *rows, loss(20, kind="MELO-REPA")) == ["repaired"] * 4 + ["active"] * 8 + ["repaired"]


def test_repaired_in_words_under_a_bare_recoat_is_not(read):
    assert statuses(read, mark(2, "Start recoat"), loss(2.5, "repaired"), mark(3, "End recoat")) == ["active"]


def test_a_cluster_counts_once_with_or_without_its_members(read):
    cluster = loss(1, kind="Cluster", length=200)
    members = loss(1, depth=20), loss(1.15)
    apart = loss(1.05, clock="12:00"), loss(1.05, depth=60), loss(2)
    assert statuses(read, cluster, *members, *apart, loss(5, kind="Cluster")) == [
        "active",
        "member",
        "member",
        *["active"] * 4,
    ]


def test_a_stray_defect_in_a_cluster_of_unlisted_members_stays(read):
    assert statuses(read, loss(1, kind="Cluster", length=200), loss(1.05, depth=12)) == ["active", "active"]


def test_members_by_cluster_number(read):
    listing = read("""\
        joint,distance_m,wall_mm,depth_mm,length_mm,type,Cluster ID
        1,1.00,8,3,200,Cluster,C1
        1,1.05,8,2,20,Corrosion,C1
        1,1.10,8,2,20,Corrosion,C2
        1,4.00,8,2,20,Corrosion,C2
        """)
    assert column(listing, "status") == ["active", "member", "active", "active"]
