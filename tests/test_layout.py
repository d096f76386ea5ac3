"""The rules of the source tree: which way imports go, and what is written only once."""

import ast
import collections
import sys

import pytest

import relcore
from tasks.storage.result_files import RESULT_FILES
from tests.files import ROOT, STAGES

TREES = {
    path.relative_to(ROOT): ast.parse(path.read_bytes())
    for package in ("relcore", "tasks", "flows")
    for path in (ROOT / package).rglob("*.py")
}
SHARED_BY_STAGES = {"tasks.common", "tasks.job", "tasks.storage"}
MAY_IMPORT = {
    "tasks.common": set(),
    "tasks.job": {"tasks.common"},
    "tasks.storage": {"tasks.common", "tasks.job"},
    **{
        f"tasks.{stage}": SHARED_BY_STAGES | {f"tasks.{earlier}" for earlier in STAGES[:place]}
        for place, stage in enumerate(STAGES)
    },
    "tasks.tools": SHARED_BY_STAGES | {f"tasks.{stage}" for stage in STAGES},
    "tasks.__init__": {"tasks.tools"},
}


def imports_of(tree):
    """Every module and name that is imported, at any depth, so an import inside a function counts too."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from ("." * node.level + f"{node.module}.{alias.name}" for alias in node.names)


def is_allowed(importer, imported):
    package, own, other = imported.split(".")[0], *(".".join(name.split(".")[:2]) for name in (importer, imported))
    if not package:  # A relative import would get past these rules.
        return False
    if importer.startswith("relcore."):
        return package in {"relcore", "numpy", "scipy", "numba", "llvmlite", "locket", *sys.stdlib_module_names}
    if importer.startswith("tasks."):
        if package == "tasks":
            return other == own or other in MAY_IMPORT[own]
        return package not in ("flows", "prefect", "dask", "distributed")
    return package not in ("prefect", "dask", "distributed") or own in ("flows.runtime", "flows.scheduled")


def test_imports_go_one_way_between_packages_and_between_stages():
    names = {".".join(path.with_suffix("").parts): tree for path, tree in TREES.items()}
    assert {f"tasks.{stage}.__init__" for stage in STAGES} <= set(names)
    assert [
        (name, other) for name, tree in names.items() for other in imports_of(tree) if not is_allowed(name, other)
    ] == []


@pytest.mark.parametrize(
    ("importer", "source"),
    [
        ("relcore.pipe.burst", "import pandas as pd"),
        ("relcore.pipe.burst", "def f():\n    from tasks.common import units"),
        ("tasks.assess.probabilities", "from flows.options import Options"),
        ("tasks.assess.probabilities", "from tasks.rank.targets import LineTargets"),
        ("tasks.rules.conditions", "from tasks.assess.uncertainty import uncertain_defects"),
        ("tasks.ingest.runs", "from tasks import export"),
        ("tasks.ingest.runs", "from ..export import results"),
        ("tasks.storage.store", "import tasks.growth.measure"),
        ("flows.assessment", "import prefect"),
    ],
)
def test_that_check_refuses_a_wrong_import(importer, source):
    assert not any(is_allowed(importer, other) for other in imports_of(ast.parse(source)))


def test_the_vector_compiler_knows_nothing_of_pipelines():
    imported = {name for path, tree in TREES.items() if path.parent.name == "simd" for name in imports_of(tree)}
    ours = {name for name in imported if name.startswith("relcore.")}
    assert ours and all(name.startswith(("relcore.kernels.simd.", "relcore.arrays.")) for name in ours)


@pytest.mark.parametrize(
    ("step", "may_use"), [("cells", set()), ("tables", {"cells"}), ("settings", {"cells", "tables"})]
)
def test_only_the_settings_of_a_listing_look_at_its_other_steps(step, may_use):
    imported = {
        name for path, tree in TREES.items() if path.parts[-3:-1] == ("listing", step) for name in imports_of(tree)
    }
    used = {name.split(".")[3] for name in imported if name.startswith("tasks.ingest.listing.")}
    assert used - {step, "place"} == may_use


def test_a_result_file_is_named_in_one_place():
    def names_one(tree):
        docstrings = {id(node.value) for node in ast.walk(tree) if isinstance(node, ast.Expr)}
        texts = [node.value for node in ast.walk(tree) if isinstance(node, ast.Constant) and id(node) not in docstrings]
        return any(name in str(text) for text in texts for name in RESULT_FILES)

    assert [path.name for path, tree in TREES.items() if names_one(tree)] == ["result_files.py"]


def test_storage_holds_no_engineering():
    imported = {name for path, tree in TREES.items() if path.parent.name == "storage" for name in imports_of(tree)}
    assert [name for name in imported if name.startswith("relcore.")] == []


@pytest.mark.parametrize(
    ("names", "homes"),
    [
        ({"REPAIR_PRESSURE_RATIO"}, {"rules/immediate.py", "rules/conditions.py"}),
        ({"temporary_pressure"}, {"job/rule_sets.py", "rules/conditions.py"}),
        (
            {"RECOATED"},
            {f"ingest/{name}.py" for name in ("dig_findings", "field_measurements", "register", "entries")}
            | {f"growth/{name}.py" for name in ("sizes", "lasting_repairs", "measure", "carry")},
        ),
        ({"csa_burst_target", "CSA_LEAK_TARGET"}, {"rank/targets.py", "decision/targets.py"}),
    ],
)
def test_a_concept_is_used_only_in_its_home(names, homes):
    def uses_one(tree):
        return any(isinstance(node, ast.Name) and node.id in names for node in ast.walk(tree))

    assert {"/".join(path.parts[-2:]) for path, tree in TREES.items() if uses_one(tree)} == homes


def test_no_two_classes_have_one_name():
    classes = [node.name for tree in TREES.values() for node in tree.body if isinstance(node, ast.ClassDef)]
    assert [name for name, count in collections.Counter(classes).items() if count > 1] == []


def test_every_public_name_has_a_docstring_of_its_own():
    documented = {
        node.name for tree in TREES.values() for node in tree.body if hasattr(node, "name") and ast.get_docstring(node)
    }
    assert set(relcore.__all__) <= documented
