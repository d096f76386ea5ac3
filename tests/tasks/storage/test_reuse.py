"""What a run takes from the working folder, and what it never takes."""

import os
import shutil

import pytest

import flows
from flows.runtime.stages import running_with
from tasks.job.schema import Plan
from tasks.tools.example import write_example
from tests.files import LINE, PLAIN, at_inspection
from tests.processes import assert_same_results
from tests.workers import Remote

ROWS = ["10,1,9,1,20,20", "20,13,9,4.5,300,40", "20,13.32,9,3,100,40"]


def pieces(folder):
    return {path: path.stat().st_mtime_ns for path in folder.glob(".relcore/work/*/*")}


@pytest.mark.slow
def test_a_new_listing_recomputes_only_its_own_line_and_its_old_batches_go(relcore, tmp_path):
    lines = (
        LINE.replace('"a"', f'"{name}"') + f'[[line.run]]\nfile = "{name}.csv"\ndate = 2020-01-01\n' for name in "ab"
    )
    (tmp_path / "job.toml").write_text(at_inspection("".join(lines)))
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
        {"job": '[model.variables]\ndepth_growth = { mean = "0.1 mm/yr", cov = 0.5 }'},
        {"line": 'safety_class = "high"'},
        {"verify": "none"},
    ],
)
def test_a_changed_input_never_gets_a_stale_result(assess, change):
    first = assess(ROWS, verify="all")
    before = first.table("ranking")
    again, fresh = (assess(ROWS, **{"verify": "all"} | change, out=out) for out in ("out", "fresh"))
    assert_same_results(fresh.folder, again.folder)
    assert not again.table("ranking").equals(before)
    assert len(pieces(again.folder)) == len(pieces(fresh.folder))


@pytest.mark.slow
def test_a_damaged_piece_is_reported_and_made_again(assess):
    first = assess(ROWS)
    ranking = first.table("ranking")
    next(first.folder.glob(".relcore/work/form-*/form-curves.parquet")).write_bytes(b"")
    assert "was damaged" in assess(ROWS).err
    assert assess(ROWS).table("ranking").equals(ranking)


READING = {"read_run"}
MATCHING = {"estimate_line"}
FORM = {"screen_batch"}
SAMPLING = {"sample_batch"}
EVERYTHING = READING | MATCHING | FORM | SAMPLING | {"fill_in_pipe", "cluster_line", "apply_rules", "judge_batch"}
ZONE = '[[line.zone]]\nstart = "10 m"\nend = "200 m"\n{}\n[[line.run]]'


@pytest.fixture(scope="module")
def assessed_network(tmp_path_factory):
    """Its folder is copied for each test, so its job names the listings where they are."""
    folder = tmp_path_factory.mktemp("network")
    job = write_example(folder / "network", 240, 1, runs=2)
    text = job.read_text().replace('file = "', f'file = "{job.parent.as_posix()}/')
    job.write_text(text.replace("[plan]\n", "[plan]\ndig_cost = 0.05\n").replace('maop = "5 MPa"', 'maop = "9 MPa"'))
    flows.run(job, folder / "out")
    return job, folder / "out"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("old", "new", "spared"),
    [
        ("burst_consequence = 5\n", "burst_consequence = 50\n", EVERYTHING),
        ("[[line.run]]", ZONE.format("rupture_consequence = 900"), EVERYTHING),
        ("dig_cost = 0.05", "dig_cost = 0.0001", EVERYTHING),
        ("[[line.run]]", ZONE.format("dig_cost = 9"), EVERYTHING),
        ("[plan]", "[plan]\ndigs_per_year = 1", EVERYTHING),
        ("[plan]", "[plan]\nbudget_per_year = 0.06", EVERYTHING),
        ("[plan]", "[targets]\nburst = 1e-8\n[plan]", READING | MATCHING | FORM | {"apply_rules"}),
        ('product = "gas"', 'product = "gas"\nrules = "asme-b31.8s"', READING | MATCHING | FORM | SAMPLING),
        ("[assessment]", "[assessment]\nseed = 7", READING | MATCHING | FORM),
        ('as_of = "inspection"', "as_of = 2027-01-01", READING | MATCHING),
        ('maop = "9 MPa"', 'maop = "8 MPa"', READING | MATCHING),
        ('"6t x 6t"', '"none"', READING | MATCHING),
        ("date = 2025-09-15", 'date = 2025-09-15\ndepth_tolerance = "5 %"', READING),
        ("date = 2025-09-15", 'date = 2025-09-15\ndetection_threshold = "25 %"', EVERYTHING),
    ],
)
def test_a_change_redoes_only_the_steps_that_read_it(relcore, assessed_network, tmp_path, old, new, spared):
    job, before = assessed_network
    (tmp_path / "job.toml").write_text(job.read_text().replace(old, new, 1 if "zone" in new else -1))
    shutil.copytree(before, tmp_path / "again")
    with running_with(workers=(workers := Remote())):
        again = relcore("run", tmp_path / "job.toml", "--out", tmp_path / "again", "--direct")
    fresh = relcore("run", tmp_path / "job.toml", "--out", tmp_path / "fresh", "--direct")
    assert again.status == 0, again.err
    assert {work for work, _, _ in workers.sent} & spared == set()
    assert_same_results(fresh.folder, again.folder, but_for=["dig_id"])  # A dig keeps the name that it had.
    with pytest.raises(AssertionError):
        assert_same_results(before, again.folder)


@pytest.mark.slow
def test_a_new_run_is_the_only_one_that_is_read(assess, tmp_path):
    assert assess(ROWS).status == 0
    (tmp_path / "b.csv").write_text("\n".join([PLAIN, *ROWS]).replace("4.5", "4.8"))
    with running_with(workers=(workers := Remote())):
        assert assess(ROWS, run='[[line.run]]\nfile = "b.csv"\ndate = 2025-01-01').status == 0
    assert [name for work, name, _ in workers.sent if work == "read_run"] == ['b.csv of line "a"']


@pytest.mark.slow
def test_a_design_factor_that_is_stated_at_its_default_is_not_taken_for_none(assess):
    """With none, class 3 sets a factor of 0.5."""
    by_class = assess(ROWS, line="class_location = 3").table("ranking")["erf"]
    stated = assess(ROWS, line="class_location = 3\ndesign_factor = 0.72").table("ranking")["erf"]
    assert (by_class / stated).tolist() == pytest.approx([0.72 / 0.5] * 2)


def test_a_step_cannot_read_a_key_that_it_is_not_cached_by():
    plan = Plan(years=3).only("years")
    assert plan.years == 3
    with pytest.raises(AttributeError):
        _ = plan.dig_cost
