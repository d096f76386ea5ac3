"""`repaired_joints` belongs to one inspection, and never marks another's joint of the same name."""

import pytest

from tests.files import LINE, PLAIN, at_inspection

KEY = 'repaired_joints = ["20"]\n'


def listing(first, step=10):
    """Joints of 12 m, numbered from `first`, each with its own pit. Runs that are numbered apart differ in depth."""
    rows = (
        f"{first + step * i},{12 * i + 1 + 0.7 * i},9,{3 + 0.3 * i + (first != 10) / 10},{40 + 9 * i},30"
        for i in range(6)
    )
    return "\n".join([PLAIN, *rows])


def run_of(file, date=None, key=""):
    return f'[[line.run]]\nfile = "{file}"\n{f"date = {date}" if date else ""}\n{key}'


@pytest.fixture
def run(relcore, tmp_path):
    def start(job, files, command=("run", "--direct", "--verify", "none")):
        for name, text in {"job.toml": at_inspection(LINE + job), **files}.items():
            (tmp_path / name).write_text(text)
        return relcore(command[0], tmp_path / "job.toml", "--out", tmp_path / "out", *command[1:])

    return start


def repaired(ran):
    return ran.table("defects").query("status == 'repaired'")["joint"].tolist()


@pytest.mark.parametrize("job", [KEY + run_of("a.csv"), run_of("a.csv", key=KEY), KEY + run_of("n-*.csv")])
def test_with_one_run_either_key_works(run, job):
    ran = run(job, {"a.csv": listing(10), "n-2015-01-01.csv": listing(10)})
    assert repaired(ran) == ["20"] and "20" not in ran.table("ranking")["joint"].tolist()
    assert '1 row is left out as repaired: metal loss 37% deep on joint "20" (row 3).' in ran.out


@pytest.mark.parametrize("command", [("run", "--direct", "--verify", "none"), ("ingest",)])
def test_the_lines_key_stops_where_it_could_mean_two_runs(run, command):
    ran = run(KEY + run_of("n-*.csv"), {"n-2015-01-01.csv": listing(10), "n-2022-01-01.csv": listing(0)}, command)
    assert ran.status == 2 and "2015-01-01, 2022-01-01 all have" in ran.err and "Move repaired_joints" in ran.err


@pytest.mark.parametrize(("old", "new", "joints"), [(100, 10, ["20"]), (10, 100, ["110"])])
def test_the_lines_key_means_the_one_run_that_has_its_names(run, old, new, joints):
    ran = run(KEY + run_of("n-*.csv"), {"n-2015-01-01.csv": listing(old), "n-2022-01-01.csv": listing(new)})
    assert repaired(ran) == joints


def test_an_earlier_runs_key_follows_its_pipe_and_not_its_name(run):
    job = run_of("a.csv", "2015-01-01", KEY) + run_of("b.csv", "2022-01-01")
    ran = run(job, {"a.csv": listing(10), "b.csv": listing(0)})
    assert repaired(ran) == ["10"]


@pytest.mark.slow
@pytest.mark.parametrize("job", [KEY + run_of("a.csv"), run_of("a.csv", key=KEY)])
def test_a_listing_that_is_replaced_by_a_renumbered_one_stops_and_a_corrected_copy_does_not(run, job):
    assert repaired(run(job, {"a.csv": listing(10)})) == ["20"]
    assert repaired(run(job, {"a.csv": listing(10).replace(",30", ",35")})) == ["20"]
    for _ in range(2):
        ran = run(job, {"a.csv": listing(0)})
        assert ran.status == 2 and "has been replaced" in ran.err
    assert repaired(run(run_of("a.csv", "2024-01-01", KEY), {})) == ["20"]


@pytest.mark.slow
def test_a_schedule_goes_on_asking_while_its_other_lines_are_assessed(run, tmp_path):
    job = KEY + run_of("n-*.csv") + LINE.replace('"a"', '"b"') + run_of("b.csv", "2015-01-01")
    tick = ("schedule", "--once", "--direct", "--settle", 0, "--verify", "none")
    assert repaired(run(job, {"n-2015-01-01.csv": listing(10), "b.csv": listing(10)}, tick)) == ["20"]
    (tmp_path / "n-2015-01-01.csv").unlink()
    for files in ({"n-2022-01-01.csv": listing(10, step=5)}, {"b.csv": listing(0)}):
        ran = run(job, files, tick)
        assert ran.status == 2 and "Move repaired_joints" in ran.err and "results are written" in ran.err
