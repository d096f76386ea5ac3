"""Random listings in random dialects, and random damage."""

import csv
import datetime
import io

import numpy as np
import pandas as pd
import pytest

from tests.files import PLAIN
from tests.workbooks import write_workbook

LANGUAGES = [
    (["Joint no.", "Log distance", "Wall thickness", "Feature type", "Depth", "Length", "Width", "O'clock"], "Girth Weld", "Metal loss", "Dent"),
    (["Junta", "Distancia", "Espesor", "Descripción", "Profundidad", "Largo", "Ancho", "Posición horaria"], "Soldadura", "Corrosión", "Abolladura"),
    (["Nº solda", "Hodômetro", "Espessura", "Tipo de anomalia", "Prof.", "Compr.", "Largura", "Orientação"], "Solda", "Corrosão", "Mossa"),
    (["GirthWeldNumber", "ODOMETER", "WT", "EventDescription", "PeakDepth", "L", "W", "clock_position"], "WELD", "MELO-CORR", "IDAN-DENT"),
]  # fmt: skip


def pick(random, options):
    return options[random.integers(len(options))]


def true_defects(random):
    count = random.integers(3, 30)
    joint = np.sort(random.integers(0, 8, count))
    walls = random.choice([6.35, 7.92, 12.7], 8)
    return walls, pd.DataFrame(
        {
            "joint": [f"{10 * number + 10}" for number in joint],
            "distance_m": 1000 + 12 * joint + random.uniform(0.01, 11.9, count),
            "wall_mm": walls[joint],
            "depth_mm": walls[joint] * random.uniform(0.05, 1, count),
            "length_mm": random.uniform(5, 1500, count),
            "width_mm": random.uniform(5, 300, count),
            "clock_deg": random.integers(60, 720, count) / 2,
        }
    )


def table_of(random, walls, defects):
    names, weld, loss, dent = pick(random, LANGUAGES)
    (far, per_m), (near, per_mm) = (
        pick(random, [("m", 1), ("ft", 1 / 0.3048)]),
        pick(random, [("mm", 1), ("in", 1 / 25.4)]),
    )
    depth_unit, has_welds, is_time = pick(random, [near, "%", "fraction"]), random.random() < 0.6, random.random() < 0.5
    rows = [[10 * i + 10, (1000 + 12 * i) * per_m, walls[i] * per_mm, weld, *[None] * 4] for i in range(8) if has_welds]
    rows.append([10, 1000.005 * per_m, walls[0] * per_mm, dent, 0.9, 200 * per_mm, 100 * per_mm, None])
    for defect in defects.itertuples():
        depth = defect.depth_mm * {near: per_mm, "%": 100 / defect.wall_mm, "fraction": 1 / defect.wall_mm}[depth_unit]
        clock = datetime.time(*divmod(int(2 * defect.clock_deg), 60)) if is_time else defect.clock_deg
        joint, wall = (None, None) if has_welds else (int(defect.joint), defect.wall_mm * per_mm)
        rows.append(
            [
                joint,
                defect.distance_m * per_m,
                wall,
                loss,
                depth,
                defect.length_mm * per_mm,
                defect.width_mm * per_mm,
                clock,
            ]
        )
    rows = sorted(rows, key=lambda row: row[1]) if random.random() < 0.7 else rows
    for _ in range(random.integers(3)):
        rows.insert(random.integers(len(rows)), [None] * 8)
    units, style = (
        [None, far, near, None, depth_unit, near, near, None],
        pick(random, ["{} [{}]", "{} ({})", "{}, {}", "{}_{}", "{}\n[{}]", None]),
    )
    heading = (
        [[style.format(*pair) if pair[1] else pair[0] for pair in zip(names, units, strict=True)]]
        if style
        else [names, units]
    )
    order = random.permutation(8)
    title = [["Inspection report"], [], ["Date", "2022-02-23"]] * random.integers(4)
    return title + [[row[i] for i in order] for row in heading + rows]


def as_text(random, rows):
    separator, mark = pick(
        random, [(",", "."), (";", ","), (";", "."), ("\t", ","), ("\t", "."), ("|", "."), (",", ",")]
    )
    grouping, text = pick(random, ["", ","]), io.StringIO()
    marks = str.maketrans(".,", ",." if mark == "," else ".,")
    quoting, ending = pick(random, [csv.QUOTE_MINIMAL, csv.QUOTE_ALL]), pick(random, ["\n", "\r\n"])
    csv.writer(text, delimiter=separator, quoting=quoting, lineterminator=ending).writerows(
        [f"{cell:{grouping}.7f}".translate(marks) if isinstance(cell, float) else cell for cell in row] for row in rows
    )
    return text.getvalue().encode(pick(random, ["utf-8", "utf-8-sig", "utf-16", "cp1252"]))


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(120))
def test_a_random_listing_in_a_random_dialect_reads_back(read, seed):
    random = np.random.default_rng(seed)
    walls, defects = true_defects(random)
    rows = table_of(random, walls, defects)
    if seed % 5:
        listing = read(as_text(random, rows))
    else:
        cells = [[float(cell) if isinstance(cell, float) else cell for cell in row] for row in rows]
        listing = read({"Notes": [["Nothing here"]], "Tally": cells}, name=pick(random, ["a.xlsx", "a.xls", "a.ods"]))
    found, wanted = (
        table[list(defects)].sort_values("distance_m", ignore_index=True) for table in (listing.defects, defects)
    )
    pd.testing.assert_frame_equal(found, wanted, check_dtype=False, rtol=1e-5)
    assert listing.account.total_rows == len(rows)


@pytest.mark.parametrize("seed", range(60))
def test_arbitrary_bytes_give_status_2(relcore, tmp_path, seed):
    random = np.random.default_rng(seed)
    start = pick(
        random, [b"", b"", b"PK\x03\x04", b"PAR1", b"\xd0\xcf\x11\xe0", b"\xff\xfe", PLAIN.encode() + b"\n1,2,8,"]
    )
    alphabet = pick(random, [np.arange(256), np.arange(1, 256), np.frombuffer(b'ab,;"\n\r\t-.=[]', np.uint8)])
    (path := tmp_path / pick(random, ["a.csv", "a.xlsx", "a.toml"])).write_bytes(
        start + bytes(random.choice(alphabet, random.integers(1, 3000)).tolist())
    )
    ran = relcore("ingest", path, "--out", tmp_path / "out")
    assert ran.status == 2 and path.name in ran.err and not (tmp_path / "out").exists()


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(90))
def test_a_damaged_listing_is_read_or_refused_and_never_crashes(relcore, tmp_path, seed):
    random, path = np.random.default_rng(seed), tmp_path / ["a.xls", "a.xlsx", "a.parquet", *["a.csv"] * 7][seed % 10]
    walls, defects = true_defects(random)
    if path.suffix.startswith(".xls"):
        write_workbook({"S": table_of(random, walls, defects)}, path)
    else:
        path.write_bytes(
            defects.to_parquet() if path.suffix == ".parquet" else as_text(random, table_of(random, walls, defects))
        )
    data = bytearray(path.read_bytes())
    for place in random.integers(len(data), size=random.integers(1, 8)):
        data[place] = pick(random, b'0123456789,;."\n-e \xff')
    path.write_bytes(data)
    assert relcore("ingest", path, "--out", tmp_path / "out").status in (0, 2)
