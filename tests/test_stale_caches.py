"""An edit to the code must never be answered from a cache: neither machine code, nor a stage's tables."""

import ast
import json
import math
import os
import runpy
import shutil
import subprocess
import sys
from pathlib import Path

import numba
import pytest

import relcore
from relcore.kernels.cache import COMPILED_SOURCES, kernel, source_digest
from tasks.storage.store import product_digest
from tests.files import PLAIN, REAL_PIPE, ROOT, STAGES

CHAIN = """
import numpy as np
from relcore.kernels.along_line import Odometer, _link, link_pairs
places = np.array([0.0, 10.0])
score = link_pairs(places, places, np.arange(2), np.full(2, 5.0), Odometer(1.0, 1.0, 0.0), 99.0)[0][1]
print(score, len(_link.stats.cache_hits))
"""
KEYED = """
import sys
from relcore.kernels.cache import kernel_by_key
from relcore.kernels.simd.tracing import compiled
@kernel_by_key
def multiplier(factor):
    part = compiled(lambda x: factor * x)
    return lambda x: part(x)
for times in map(multiplier, map(int, sys.argv[1:])):
    print(times(10), len(times.stats.cache_hits))
"""


@pytest.fixture
def copy(tmp_path):
    """Of the source, with any kernels that are compiled already."""
    for package in ("relcore", "tasks", "flows"):
        shutil.copytree(ROOT / package, tmp_path / "copy" / package, ignore=shutil.ignore_patterns("*.pyc*", "*.tmp*"))
    return tmp_path / "copy"


def python_in(copy, *arguments):
    variables = os.environ | {"PYTHONPATH": str(copy)}
    return subprocess.check_output([sys.executable, "-P", "-c", *map(str, arguments)], env=variables, text=True)


def edit(path):
    with path.open("a") as file:
        file.write("# An edit.\n")


def digests_after_each_edit(digest, root, paths):
    digests = {digest.__wrapped__(root)}
    for path in paths:
        edit(path)
        digests.add(digest.__wrapped__(root))
    return digests


def test_the_kernels_key_covers_every_module_that_kernels_are_made_of():
    package = Path(relcore.__file__).parent
    covered = {path for pattern in COMPILED_SOURCES for path in package.glob(pattern)}
    with_kernels = {path for path in package.rglob("*.py") if "\n@kernel" in path.read_text(encoding="utf-8")}
    imported = {
        package.parent / f"{node.module.replace('.', '/')}.py"
        for path in covered
        for node in ast.walk(ast.parse(path.read_bytes()))
        if isinstance(node, ast.ImportFrom) and node.module.startswith("relcore.")
    }
    # These reach the kernels as arrays, or not at all.
    assert {path.name for path in (imported | with_kernels) - covered} == {
        "arrays.py",
        "families.py",
        "growth.py",
        "head.py",
    }


def test_an_edit_to_any_compiled_source_changes_the_kernels_key(copy):
    package = copy / "relcore"
    others = "pipe/burst.py", "joint/model.py", "joint/state.py", "probability/student.py"
    paths = [*package.glob("kernels/*.py"), *package.glob("kernels/simd/*.py"), *(package / name for name in others)]
    assert len(digests_after_each_edit(source_digest, package, paths)) == len(paths) + 1 > 20


@pytest.mark.slow
def test_an_edit_to_any_file_of_any_stage_changes_the_key_of_its_tables(copy):
    paths = [*copy.rglob("*.py"), *copy.rglob("*.toml")]
    assert {*STAGES, "listing", "kernels", "flows"} <= {path.parent.name for path in paths}
    assert len(digests_after_each_edit(product_digest, copy, paths)) == len(paths) + 1


def test_a_source_that_has_moved_is_an_error_and_not_a_key_of_nothing(copy):
    (copy / "relcore" / "pipe" / "burst.py").rename(copy / "relcore" / "burst.py")
    shutil.rmtree(copy / "tasks")
    for digest, root in ((source_digest, copy / "relcore"), (product_digest, copy)):
        with pytest.raises(FileNotFoundError, match="stale"):
            digest(root)


@pytest.mark.slow
def test_a_kernel_is_compiled_again_when_a_constant_of_another_file_changes(copy):
    """Numba's own check looks only at the kernel's file, and would serve the old code."""
    before, cached = (python_in(copy, CHAIN).split() for _ in range(2))
    assert cached == [before[0], "1"] and float(before[0]) == pytest.approx(5 + math.log(0.375))
    constants = copy / "relcore" / "probability" / "student.py"
    constants.write_text(constants.read_text().replace("PEAK_DENSITY = 0.375", "PEAK_DENSITY = 1.0"))
    assert python_in(copy, CHAIN).split() == ["5.0", "0"]


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
@pytest.mark.parametrize("part_left", [0, 0.5])
def test_a_damaged_file_of_machine_code_is_made_again(tmp_path, monkeypatch, suffix, part_left):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    source = tmp_path / "small.py"
    source.write_text("from relcore.kernels.cache import kernel\n@kernel\ndef twice(x):\n    return 2 * x\n")

    def value_and_hits():
        twice = runpy.run_path(str(source))["twice"]
        return twice(21), len(twice.stats.cache_hits)

    assert value_and_hits() == (42, 0)
    (file,) = tmp_path.rglob(f"*.{suffix}")
    os.truncate(file, int(part_left * file.stat().st_size))
    assert [value_and_hits(), value_and_hits()] == [(42, 0), (42, 1)]


def test_each_key_has_its_own_machine_code_even_if_other_processes_compiled_it(tmp_path, monkeypatch):
    """Each process numbers its functions from one, so the two parts have the same name."""
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    source = tmp_path / "keyed.py"
    source.write_text(KEYED)

    def values_and_hits(*factors):
        return subprocess.check_output([sys.executable, source, *factors], text=True).split()

    assert [values_and_hits("2"), values_and_hits("3")] == [["20", "0"], ["30", "0"]]
    assert values_and_hits("3", "2") == ["30", "1", "20", "1"]


def test_of_processes_that_need_a_kernel_at_once_only_one_compiles_it(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    source = tmp_path / "keyed.py"
    source.write_text(KEYED)
    processes = [subprocess.Popen([sys.executable, source, "2"], stdout=subprocess.PIPE, text=True) for _ in range(3)]
    assert sorted(process.communicate()[0] for process in processes) == ["20 0\n", "20 1\n", "20 1\n"]


def test_a_kernel_with_a_closure_is_refused_unless_it_has_a_key():
    factor = 2
    with pytest.raises(TypeError, match="kernel_by_key"):
        kernel(lambda x: factor * x)


@pytest.mark.slow
def test_a_run_reuses_nothing_once_a_stage_is_edited(copy, tmp_path):
    (tmp_path / "a.csv").write_text(f"{PLAIN}\n1,1,8,3,40,25\n")

    def batches():
        options = *REAL_PIPE, "--out", tmp_path / "out", "--direct", "--verify", "none"
        python_in(copy, "from flows.console.commands import main; main()", "run", tmp_path / "a.csv", *options)
        return json.loads((tmp_path / "out" / "manifest.json").read_text())["batches"]

    assert (batches(), batches()) == ({"computed": 3, "reused": 0}, {"computed": 0, "reused": 3})
    edit(copy / "tasks" / "assess" / "uncertainty.py")
    assert batches() == {"computed": 3, "reused": 0}
