"""The command line in this process, and the files that tests share."""

import gc
import json
from pathlib import Path
from typing import NamedTuple

import pandas as pd
import pytest

from flows.console.commands import execute
from tests.files import LINE, PLAIN, SHARED

SLOW = (
    *(
        f"test_by_form[{rule}-{model}"
        for rule in ("b31.4", "b31g", "none")
        for model in ("original", "dnv", "pcorrc", "s")
    ),
    *(f"test_by_form[dnv-{model}" for model in ("original", "pcorrc", "s")),
    *(f"test_a_changed_input_never_gets_a_stale_result[change{number}" for number in (1, 2, 3, 5, 6, 7)),
    "test_a_schedule_goes_on_asking",
    "test_a_schedule_goes_on_after",
    "test_auto_samples_every_joint_within_a_factor_of_100_of_a_target_in_the_plan[12",
    "test_a_condemned_joint_is_never_shown_as_safe[all-[",
    "test_run_again_at_its_safe_pressure_a_joint_is_within_its_target[2026",
    "test_two_lines_are_read_on_two_workers",
    "test_a_scheduler_that_dies_or_falls_silent",
    "test_by_sampling[dnv-modified",
    "test_by_sampling[b31",
    "test_by_sampling[none",
    "test_benchmark_problem[RP63",
    "test_workers_in_their_own_network_namespaces",
    "test_a_worker_that_joins_late",
    "test_workers_start_where",
    "test_a_full_disk_at_any_stage",
    "test_a_driver_that_is_killed",
    "test_a_served_schedule",
    "test_a_profiles_real_server",
    "test_the_demo_runs_when_installed",
    "test_the_call_on_a_local_cluster",
    "test_it_is_active_on_its_own_joint_and_wall",
    "test_by_sampling[6t",
    "test_a_worker_that_is_killed_midway",
    "test_prefect_and_any_number_of_workers",
    "test_an_object_store_holds",
    "test_every_cure_gives_the_planted_listing_in_one_round_trip[100",
    "test_with_the_plans_joints_repaired_the_targets_are_met[all",
    "test_measured_growth_beats_a_manufacturing_label",
    "test_runs_that_look_swapped_are_refused",
    "test_the_real_lines_last_runs_are_forecast_as_well_as_by_no_growth[four",
    "test_digs_at_the_deepest_readings_do_not_make_a_true_tool_look_biased[gamma",
    "test_digs_at_the_deepest_readings_do_not_make_a_true_tool_look_biased[exponential",
    "test_thirty_digs_correct",
    "test_ctrl_c_or_sigterm_stops_a_run_and_leaves_no_process[kill-",
    "test_the_stated_error_is_honest_over_40_seeds[enhanced",
    "test_enhanced_monte_carlo_over_a_thousand_defects",
    "test_a_joint_as_a_problem_has_the_true_probability[gong-zhou-power",
    "test_a_joint_as_a_problem_has_the_true_probability[gong-zhou-gamma",
    "test_tools_that_are_better_than_they_claim",
    "test_a_third_run_narrows_the_rates",
    "test_forecast_leaks_are_near_the_true_count_and_few_come_before_they_are_due[lognormal",
    "test_rates_beat_the_plain_difference_and_their_intervals_hold[w",
    "test_workers_start_with_no_copy_of_the_command",
    "test_a_local_worker_that_is_killed",
    "test_a_command_that_is_killed_leaves_no_process",
)
"""The starts of the names of tests that run only with `--slow`. With them, the checks take over fifteen minutes."""


def pytest_addoption(parser):
    parser.addoption("--slow", action="store_true", help="also run the slowest tests")


def pytest_collection_modifyitems(config, items):
    gc.freeze()  # Otherwise every full collection goes through all that is imported.
    for item in items:
        if item.name.startswith(SLOW) and not config.getoption("--slow"):
            item.add_marker(pytest.mark.skip(reason="it is slow: give --slow to run it"))


class Ran(NamedTuple):
    status: int
    out: str
    err: str
    folder: Path | None

    def table(self, name):
        assert self.status == 0, self.err
        return pd.read_parquet(self.folder / f"{name}.parquet")

    @property
    def manifest(self):
        assert self.status == 0, self.err
        return json.loads((self.folder / "manifest.json").read_text())

    @property
    def warnings(self):
        return "\n".join(self.manifest["warnings"])


@pytest.fixture
def relcore(capsys):
    def run(*arguments):
        arguments = [str(argument) for argument in arguments]
        status = execute(arguments)
        folder = Path(arguments[arguments.index("--out") + 1]) if "--out" in arguments else None
        return Ran(status, *capsys.readouterr(), folder)

    return run


@pytest.fixture
def assess(relcore, tmp_path):
    """Run one line. `job` goes above its table, `line` at the end of it, and `run` at the end of its run's."""

    def run(rows, job="", line="", run="", heading=PLAIN, verify="none", out="out"):
        (tmp_path / "a.csv").write_text("\n".join([heading, *rows]) + "\n", encoding="utf-8")
        text = f'{job}\n{LINE}{line}\n[[line.run]]\nfile = "a.csv"\ndate = 2020-01-01\n{run}\n'
        (tmp_path / "job.toml").write_text(text, encoding="utf-8")
        return relcore("run", tmp_path / "job.toml", "--out", tmp_path / out, "--direct", "--verify", verify)

    return run


@pytest.fixture
def tables_only(monkeypatch, pytestconfig):
    """For tests of many runs that read none of the pages or the workbook, which are a third of a small run's time.

    With `--slow` they are written all the same, for odd jobs may break them.
    """
    if pytestconfig.getoption("--slow"):
        return
    files = "xlsx.WorkbookToWrite", "field.sheets.DigSheets", "field.anomalies.BlankResults"
    for name in ("results.write_report", "results.write_maps", *(f"{file}.write" for file in files)):
        monkeypatch.setattr(f"tasks.export.{name}", lambda *_: None)


@pytest.fixture(scope="session")
def listings():
    if not (SHARED / "listings").is_dir():
        pytest.skip("the real listings belong to others, and are not beside this checkout")
    return SHARED / "listings"
