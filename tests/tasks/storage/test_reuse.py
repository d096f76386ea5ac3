"""What a run takes from the working folder, and what it never takes."""

import os

import pytest

from tests.files import LINE, PLAIN
from tests.processes import assert_same_results

ROWS = ["10,1,9,1,20,20", "20,13,9,4.5,300,40", "20,13.32,9,3,100,40"]


def pieces(folder):
    return {path: path.stat().st_mtime_ns for path in folder.glob(".relcore/work/*/*")}


def test_a_new_listing_recomputes_only_its_own_line_and_its_old_batches_go(relcore, tmp_path):
    lines = (
        LINE.replace('"a"', f'"{name}"') + f'[[line.run]]\nfile = "{name}.csv"\ndate = 2020-01-01\n' for name in "ab"
    )
    (tmp_path / "job.toml").write_text("".join(lines))
    for name in "ab":
        (tmp_path / f"{name}.csv").write_text("\n".join([PLAIN, *ROWS]))

    def run():
        return relcore("run", tmp_path / "job.toml", "--out", tmp_path / "out", "--direct")

    count, before = run().manifest["batches"]["computed"], pieces(tmp_path / "out")
    assert run().manifest["batches"] == {"computed": 0, "reused": count}
    status = (tmp_path / "b.csv").stat()
    (tmp_path / "b.csv").write_text("\n".join([PLAIN, *ROWS]).replace("4.5", "5.5"))
    os.utime(tmp_path / "b.csv", ns=(status.st_atime_ns, status.st_mtime_ns))  # The same size, and the same time.
    ran = run()
    assert ran.manifest["batches"] == {"computed": count / 2, "reused": count / 2}
    assert len(pieces(ran.folder)) == len(before) == 2 * len(pieces(ran.folder).items() & before.items())
    assert ran.table("ranking")["line"][0] == "b"


@pytest.mark.slow
@pytest.mark.parametrize(
    "change",
    [
        {"job": "[assessment]\nas_of = 2023-01-01"},
        {"job": "[assessment]\nseed = 1"},
        {"job": "[assessment]\nhorizon_years = 7"},
        {"job": '[assessment]\ninteraction = "none"'},
        {"job": "[plan]\nyears = 0\n[targets]\nburst = 0.1"},
        {"job": '[model.variables]\ndepth_growth = { mean = "0.1 mm/yr" }'},
        {"line": 'safety_class = "high"'},
        {"verify": "none"},
    ],
)
def test_a_changed_input_never_gets_a_stale_result(assess, change):
    first = assess(ROWS, verify="all")
    before, files = first.table("ranking"), pieces(first.folder)
    again, fresh = (assess(ROWS, **{"verify": "all"} | change, out=out) for out in ("out", "fresh"))
    assert_same_results(fresh.folder, again.folder)
    assert not again.table("ranking").equals(before)
    assert len(pieces(again.folder)) == len(pieces(fresh.folder)) <= len(files) + 3


def test_a_damaged_piece_is_reported_and_made_again(assess):
    first = assess(ROWS)
    ranking = first.table("ranking")
    next(first.folder.glob(".relcore/work/*/form-*-curves.parquet")).write_bytes(b"")
    assert "was damaged" in assess(ROWS).err
    assert assess(ROWS).table("ranking").equals(ranking)
