"""The result files, and what a failure leaves behind."""

import csv
import hashlib
import json
import re
from functools import partial
from pathlib import Path

import openpyxl
import pandas as pd
import pytest

from tasks.storage.result_tables import RANKING
from tasks.storage.results_folder import results_folder
from tests.files import ROOT
from tests.processes import contents

ROWS = ["10,1,9,1,20,20", "20,13,9,4.5,300,40", "30,25,9,6.5,15,15"]
CONTRACT = {
    "defects": "line joint source_row status distance_m wall_mm depth_mm length_mm width_mm clock_deg burst_pressure_mpa erf",
    "curves": "line joint year p_leak p_burst annual_leak annual_burst method",
    "ranking": "rank line joint distance_m annual_leak annual_burst alarp_band target years_to_target governing_row method",
    "segments": "line segment start_m end_m annual_leak annual_burst alarp_band",
}
HOSTILE = ["=1+1", "+cmd|x", "@SUM(A1)", "-2+3", "<r><img src=x></r>", "[red]ñ[/red]", "\x1b[2J", "007", "http://a.b"]
read_excel = partial(pd.read_excel, engine="openpyxl")


def test_the_files_keep_their_contract_and_the_manual_names_every_column(assess, tmp_path):
    ran, manual = assess(ROWS), (ROOT / "docs" / "results.md").read_text(encoding="utf-8")
    for name, columns in CONTRACT.items():
        assert set(columns.split()) <= set(ran.table(name))
    for path in ran.folder.glob("*.parquet"):
        columns = {re.sub("_(se|form)$", "", column) for column in pd.read_parquet(path)}
        assert {column for column in columns if f"`{column}`" not in manual} == set(), path.name
    manifest = ran.manifest
    assert {*manifest["files"], "manifest.json"} == set(contents(ran.folder))
    checksums = [hashlib.sha256((tmp_path / name).read_bytes()).hexdigest() for name in ("a.csv", "job.toml")]
    assert [entry["sha256"] for entry in manifest["inputs"]] == checksums
    (line,) = manifest["settings"]["lines"]
    assert (line["smys_mpa"], line["variables"]["model_error"]["mean"], manifest["format_version"]) == (450, 1.153, 1)


def test_csv_and_workbook_hold_the_same_ranking(assess):
    ran = assess(ROWS)
    for other in pd.read_csv(ran.folder / "ranking.csv"), read_excel(ran.folder / "ranking.xlsx", "Ranking in full"):
        assert list(other) == list(RANKING.columns)
        assert other["annual_burst"].tolist() == pytest.approx(ran.table("ranking")["annual_burst"].tolist(), rel=1e-12)


def test_the_workbook_is_ready_to_use(assess):
    ran = assess(["1,3,0.344,50,12"], heading="joint,distance_ft,wall_in,depth_pct,length_in")
    book = openpyxl.load_workbook(ran.folder / "ranking.xlsx")
    assert {"Ranking", "Dig plan", "Segments", "Assumptions"} <= set(book.sheetnames)
    assert all(sheet.freeze_panes.endswith("2") and sheet.auto_filter.ref for sheet in book)
    cells = {heading.value: cell for heading, cell in zip(*book["Ranking in full"].rows, strict=True)}
    assert cells["annual_burst"].number_format == '0.0E+00" /yr"'
    assert (cells["distance_ft"].value, cells["length_in"].value) == pytest.approx((3, 12))
    assert ("Burst model", "modified-b31g", "default") in [row[1:] for row in book["Assumptions"].values]


def test_a_long_sheet_is_cut_short_and_says_so_and_its_csv_holds_all(assess, monkeypatch):
    monkeypatch.setattr("tasks.export.workbook.MOST_ROWS", 2)
    folder, notice = assess(ROWS).folder, "The sheet Ranking has only the first 2 of 3 rows. ranking.csv has them all."
    book = openpyxl.load_workbook(folder / "ranking.xlsx")
    assert [cell.value for cell in book["Ranking"]["A"]] == ["rank", 1, 2, None, notice]
    assert (notice, None) in book["Warnings"].values and book["Ranking"].auto_filter.ref.endswith("3")
    assert pd.read_csv(folder / "ranking.csv")["rank"].tolist() == [1, 2, 3]


def test_a_users_text_stays_text(assess):
    ran = assess([f"{name},{100 * i},9,5,200,20" for i, name in enumerate(HOSTILE)])
    assert ran.table("ranking")["joint"].tolist() == HOSTILE
    for name in ("ranking.csv", "digs.csv"):
        with (ran.folder / name).open(encoding="utf-8-sig", newline="") as file:
            assert not [cell for row in csv.reader(file) for cell in row if cell.startswith(tuple("=+@-"))]
    book = openpyxl.load_workbook(ran.folder / "ranking.xlsx")
    assert not [cell for sheet in book for row in sheet for cell in row if cell.data_type == "f" or cell.hyperlink]
    assert [cell.value for cell in book["Ranking"]["C"][1:7]] == HOSTILE[:6]
    out = assess([f"{name},{100 * i},9,5,200,20" for i, name in enumerate(HOSTILE[5:8])]).out
    assert "[red]ñ[/red]" in out and "[2J" in out and "\x1b" not in out + ran.out


def test_rows_that_are_set_aside_show_in_every_output(assess):
    ran = assess([*ROWS, "20,14,9,12,20,20"], run="set_aside = true")
    assert pd.read_csv(ran.folder / "set-aside.csv")["source_row"].tolist() == [5]
    workbook = read_excel(ran.folder / "ranking.xlsx", "Warnings").to_csv()
    texts = [(ran.folder / name).read_text(encoding="utf-8") for name in ("ranking.csv", "digs.csv", "report.html")]
    assert all("set aside" in text for text in (ran.out, ran.warnings, workbook, *texts))
    assert not (assess(ROWS).folder / "set-aside.csv").exists()


def test_ingested_parquet_reads_back(relcore, tmp_path):
    rows = (
        "1,1,9,2,30,20,Mill anomaly,3:00,15\n1,2,9,3,30,20,Corrosion (repaired),6:00,\n1,3,9,3,90,20,Cluster,9:00,10\n"
    )
    (tmp_path / "a.csv").write_text(
        f"joint,distance_m,wall_mm,depth_mm,length_mm,width_mm,type,clock,depth_tol_pct\n{rows}"
    )
    first = relcore("ingest", tmp_path / "a.csv", "--out", tmp_path / "one")
    again = relcore("ingest", first.folder / "defects.parquet", "--out", tmp_path / "two")
    pd.testing.assert_frame_equal(
        again.table("defects").drop(columns="line"), first.table("defects").drop(columns="line")
    )
    assert re.search(r"depth_tol_pct +depth_tolerance +%", first.out) and re.search(r"4 +in all", first.out)
    assert relcore("ingest", first.folder / "defects.parquet", "--out", first.folder).status == 2


def test_bad_input_or_a_full_disk_leaves_earlier_results_whole(assess, monkeypatch):
    folder = assess(ROWS).folder
    before = contents(folder)
    assert assess(["1,1,9,12,20,20"]).status == 2 and contents(folder) == before

    def full(*_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("tasks.export.results.write_report", full)
    ran = assess(ROWS[:2])
    assert ran.status == 1 and "No space left" in ran.err and contents(folder) == before


@pytest.mark.slow
@pytest.mark.parametrize("moves", [0, 1, 9, 24, 35, 80])
def test_a_swap_that_is_cut_short_is_undone(assess, monkeypatch, moves):
    folder, replace, done = assess(ROWS).folder, Path.replace, []
    before = contents(folder)

    def failing(path, target):
        if folder in (path.parent, target.parent):
            done.append(path)
            if len(done) == moves + 1:
                raise PermissionError(13, "The file is open in another program")
        return replace(path, target)

    monkeypatch.setattr(Path, "replace", failing)
    assert assess(ROWS[:2]).status == (1 if moves < 80 else 0)
    assert (contents(folder) == before) == (moves < 80)


def test_folders_that_must_not_be_written_to(assess, relcore, tmp_path):
    folder = assess(ROWS).folder
    assert "holds the results of a run" in relcore("ingest", tmp_path / "a.csv", "--out", folder).err
    assert assess(ROWS, out="a.csv").status == 2
    with results_folder(folder, []):
        assert "another run is writing" in assess(ROWS).err
    (folder / "manifest.json").write_text(json.dumps({"format_version": 99}))
    assert "Upgrade relcore" in assess(ROWS).err
