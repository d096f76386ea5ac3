"""Made-up workbooks of a common vendor's family: a full tally among its summary sheets, with headings that drift."""

import numpy as np
import pandas as pd
import pytest

import relcore
from tests.workbooks import Hidden, Percent

HEADINGS = {
    "id": ["Feature Number", "Feature #", "Feature ID", "Feature No."],
    "joint": ["Joint Number", "Joint #", "Joint No.", "Joint"],
    "type": ["Feature Type", "Feature Type Description", "Feature Description", "Type"],
    "cluster": ["Cluster Number", "Cluster #", "Cluster ID"],
    "distance": ["Distance (m)", "Odometer (m)", "Absolute Distance (m)", "Log Distance\n(m)"],
    "offset": ["Distance to U/S GW (m)", "Dist. from US Weld (m)", "US Weld Distance (m)", None],
    "joint_length": ["Joint Length (m)", None],
    "wall": ["Wall Thickness (mm)", "Wall Thick (mm)", "WT (mm)", "Nominal Wall Thickness (mm)"],
    "depth": ["Depth (%)", "Depth, %WT/OD", "Peak Depth (% WT)", "Max Depth (%)"],
    "length": ["Length (mm)", "Feature Length (mm)", "Axial Length (mm)"],
    "width": ["Width (mm)", "Feature Width (mm)", "Circ. Width (mm)"],
    "clock": ["Clock Position (hh:mm)", "Orientation (hh:mm)", "O'Clock"],
    "surface": ["Wall Surface", "Int/Ext", "Surface Location"],
    "pressure": ["Burst Pressure MB31G (kPa)", "MB31G Burst Pressure (kPa)", "Burst Pressure (MB31G) (kPa)"],
    "effective": ["Eff Area Burst Pressure (kPa)", "Effective Area Burst Pressure (kPa)", "Burst Pressure (Eff. Area) (kPa)"],
    "latitude": ["Latitude", "Latitude (deg)", "Lat"],
    "longitude": ["Longitude", "Longitude (deg)", "Long"],
    "before": ["Distance from U/S Weld to U/S Marker (m)", "US Weld to US Marker (m)", "U/S GW to U/S AGM (m)"],
    "after": ["Distance from U/S Weld to D/S Marker (m)", "US Weld to DS Marker (m)", "U/S GW to D/S AGM (m)"],
    "comment": ["Comments", "Comment", "Remarks"],
}  # fmt: skip
SUMMARIES = {
    "Metal Loss Listing": ["Metal Loss", "Cluster"],
    "Geometry Listing": ["Dent"],
    "Bend Listing": ["Bend"],
    "Hardware Listing": ["Valve", "Tee"],
    "Marker Listing": ["AGM"],
    "Repair Listing": ["Sleeve Start", "Sleeve End"],
}
TITLE = [["Final report: line 7"], ["Inspected", "2021-06-14"], []]
DIAMETER_MM, SMYS_MPA, JOINTS = 406.4, 359, 14


def pick(random, options):
    return options[random.integers(len(options))]


def metal_loss(random, start, **cells):
    sizes = {"depth": int(random.integers(10, 60)), "length": 2 * int(random.integers(8, 90)), "width": 30}
    return {"type": "Metal Loss", "start": start, "clock": "04:30", "surface": "External", "status": "active"} | sizes | cells  # fmt: skip


def features_of_joint(random, number):
    """Each with the `start` of its extent from the weld, and the `status` that it should get."""
    features = [metal_loss(random, round(start, 3)) for start in np.sort(random.uniform(0.3, 5, random.integers(3)))]
    if number % 4 == 1:
        first, second = (metal_loss(random, 7, cluster=number, status="member") for _ in range(2))
        second["start"] += (first["length"] + 20) / 1000
        whole = {"length": first["length"] + 20 + second["length"], "depth": max(first["depth"], second["depth"])}
        features += [first, metal_loss(random, 7, type="Cluster", cluster=number, **whole), second]
    others = {
        2: [{"type": "Dent", "start": 8, "depth": 2.4, "length": 200, "width": 150, "clock": "11:00"}],
        3: [{"type": "Bend", "start": 8, "length": 1800}, {"type": "AGM", "start": 10}],
        4: [{"type": "Valve", "start": 8}, {"type": "Tee", "start": 10, "clock": "12:00"}],
        6: [{"type": "Sleeve Start", "start": 8}, metal_loss(random, 8.4, status="repaired"), {"type": "Sleeve End", "start": 9.5}],
    }  # fmt: skip
    return features + others.get(number, [])


def tally(random):
    rows, weld = [], 0.0
    for number in range(JOINTS):
        length, wall = round(random.uniform(11.5, 12.6), 3), pick(random, [6.4, 6.4, 7.9])
        of_joint = {"joint": 10 * number + 10, "wall": wall, "before": weld + 5, "after": 900 - weld}
        for row in [{"type": "Joint", "start": 0, "joint_length": length}, *features_of_joint(random, number)]:
            offset = round(row["start"] + row.get("length", 0) / 2000, 3)
            place = {"offset": offset, "distance": round(weld + offset, 3), "start": weld + row["start"]}
            rows.append(row | of_joint | place | {"latitude": 53 + place["distance"] / 1e5, "longitude": -113.5})
        weld += length
    table = pd.DataFrame(rows).assign(id=np.arange(len(rows)) + 1001, comment=None)
    loss = table[table["status"].notna()]
    mpa = relcore.modified_b31g(DIAMETER_MM, loss["wall"], SMYS_MPA, loss["depth"] / 100 * loss["wall"], loss["length"])
    kpa = pd.Series(np.round(1000 * np.asarray(mpa)), loss.index)
    return table.assign(pressure=kpa, effective=kpa + 300)


def workbook(random, table):
    headings = {field: heading for field, options in HEADINGS.items() if (heading := pick(random, options))}
    as_percent, title = random.random() < 0.3, TITLE[: random.integers(4)]

    def sheet(rows, fields=headings):
        fields = [field for field in fields if rows is table or rows[field].notna().any()]
        cells = rows[fields].astype(object).where(rows[fields].notna(), None)
        if as_percent and "depth" in fields:
            cells["depth"] = [depth and Percent(depth / 100) for depth in cells["depth"]]
        return [*title, [headings[field] for field in fields], *cells.to_numpy().tolist()]

    sheets = {name: sheet(table[table["type"].isin(types)]) for name, types in SUMMARIES.items()}
    sheets[pick(random, ["Metal Loss Listing", "M.L. Listing"])] = sheets.pop("Metal Loss Listing")
    joints = table[table["type"] == "Joint"]
    sheets["WT Listing"] = sheet(joints[joints["wall"].diff() != 0], ["joint", "distance", "wall"])
    sheets["Pipeline Listing"] = sheet(table)
    worst = table[table["type"] == "Metal Loss"].nlargest(10, "depth")
    extras = {
        "Top 10": sheet(worst),
        "Dents": sheet(table[table["type"] == "Dent"]),
        "Verification": sheet(worst.head(3).assign(depth=worst["depth"] - 4)),
        "Draft": Hidden(sheet(table.assign(depth=table["depth"] / 2))),
    }
    sheets |= {name: rows for name, rows in extras.items() if random.random() < 0.5}
    return {"Summary": TITLE[:2]} | {name: sheets[name] for name in random.permutation(list(sheets)).tolist()}


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(24))
def test_it_is_read_with_no_settings(read, seed):
    table = tally(random := np.random.default_rng(seed))
    listing = read(workbook(random, table), name=["a.xlsx", "a.xlsb"][seed % 2])
    found, wanted = listing.defects, table[table["status"].notna()]
    assert listing.account.sheet == "Pipeline Listing"
    for ours, theirs in (("feature_id", "id"), ("joint", "joint"), ("status", "status")):
        assert found[ours].tolist() == wanted[theirs].astype(str).tolist()
    sizes = {
        "distance_m": wanted["start"],
        "wall_mm": wanted["wall"],
        "depth_mm": wanted["depth"] / 100 * wanted["wall"],
        "length_mm": wanted["length"],
        "latitude_deg": wanted["latitude"],
        "effective_area_pressure_mpa": wanted["effective"] / 1000,
        "vendor_modified_b31g_mpa": wanted["pressure"] / 1000,
    }
    for name, values in sizes.items():
        assert found[name].tolist() == pytest.approx(values.tolist(), abs=1e-6 if name == "latitude_deg" else 1e-3), (
            name
        )

    joints = table[table["type"] == "Joint"]
    for ours, theirs in (("weld_distance_m", "distance"), ("upstream_marker_m", "before"), ("downstream_marker_m", "after")):  # fmt: skip
        assert listing.joints[ours].tolist() == pytest.approx(joints[theirs].tolist()), ours
    dents = listing.features.query("kind == 'dent'")[["dent_depth_percent", "clock_deg", "has_metal_loss"]]
    assert dents.to_numpy().tolist() == [[pytest.approx(2.4), 330, False]]
    assert not any("not read:" in warning for warning in listing.place.warnings)
