"""`relcore compare`: how two results folders differ in their settings, inputs, joints, digs, risk and cost."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from pydantic import JsonValue

from tasks.common.errors import InputError, comma_list, counted, quoted, verb
from tasks.export.comparing.changes import by_change, paired_joints
from tasks.export.comparing.pairing import StoredResults, names_before
from tasks.export.display import Units, failures, money
from tasks.export.pages import rows_of, templates
from tasks.storage.csv_files import write_frame_as_csv
from tasks.storage.manifest import PastManifest, read_manifest
from tasks.storage.result_files import MANIFEST, REPORT

PAGE, TABLE = "comparison.html", "comparison.csv"
_FIGURES = ["years_to_target", "annual_leak", "annual_burst", "expected_loss"]
_SAME = 1e-3
"""Figures that differ by a smaller part are shown alike."""
_MOST_ROWS = 500
"""Of each table on the page."""
_PATHS = ("file", "field_measurements", "matches", "register", "register_file", "route")
"""Keys whose paths differ from folder to folder. Their files are compared by checksum."""


class _Side(NamedTuple):
    manifest: PastManifest
    settings: dict[str, str]
    results: StoredResults

    @property
    def lines(self) -> list[str]:
        return list(dict.fromkeys(listing.line for listing in self.manifest.listings))


def _flattened(value: JsonValue, key: str = "") -> Iterator[tuple[str, str]]:
    """Each setting by its dotted key. A line goes by its name, and a file's folder is left out."""
    if isinstance(value, dict):
        for name, each in value.items():
            is_a_path = name in _PATHS and isinstance(each, str)
            yield from _flattened(Path(str(each)).name if is_a_path else each, f"{key}.{name}".lstrip("."))
    elif isinstance(value, list) and any(isinstance(each, dict) for each in value):
        for place, each in enumerate(value, 1):
            yield from _flattened(each, f"{key}.{each.get('name', place) if isinstance(each, dict) else place}")
    elif value not in (None, []):
        yield key, f"{value:.10g}" if isinstance(value, float) else str(value)


def _side(folder: Path) -> _Side:
    if (manifest := read_manifest(folder)).command != "run":
        raise InputError(f"{folder} holds no results of relcore run. Give the folder that has {REPORT}.")
    settings = json.loads((folder / MANIFEST).read_text(encoding="utf-8"))["settings"]
    return _Side(manifest, dict(_flattened(settings)), StoredResults(folder))


def _settings(a: _Side, b: _Side) -> pd.DataFrame:
    table = pd.DataFrame({"a": a.settings, "b": b.settings}, dtype="str").fillna("").rename_axis("key").reset_index()
    return table[table["a"] != table["b"]]


def _inputs(a: _Side, b: _Side) -> pd.DataFrame:
    """The files whose contents only one side has, for that line and run."""
    rows = [
        (side, each.line, Path(each.file).name, each.date)
        for side, own, other in (("A", a, b), ("B", b, a))
        for known in [{(each.line, each.date, each.sha256) for each in other.manifest.inputs}]
        for each in own.manifest.inputs
        if (each.line, each.date, each.sha256) not in known
    ]
    return pd.DataFrame(rows, columns=["side", "line", "file", "date"])


def _joints(line: str, a: StoredResults, b: StoredResults) -> pd.DataFrame:
    joints = paired_joints(line, a.ranking(line), b.ranking(line), names_before(a.pipe(line), b.pipe(line)))
    for prefix, results in (("", b), ("previous_", a)):
        joints[f"{prefix}dig_id"] = joints[f"{prefix}dig"].map(results.digs(line).set_index("dig")["dig_id"])
    is_dug, was_dug = joints["dig"].notna(), joints["previous_dig"].notna()
    return joints.assign(dig_change=np.select([is_dug & ~was_dug, was_dug & ~is_dug], ["now dug", "no longer dug"], ""))


def _differing(joints: pd.DataFrame) -> pd.DataFrame:
    now, before = (joints[[prefix + name for name in _FIGURES]].to_numpy(dtype=float) for prefix in ("", "previous_"))
    has_moved = ~np.isclose(now, before, rtol=_SAME, atol=0, equal_nan=True).all(axis=1)
    table = by_change(joints[joints["change"].notna() | (joints["dig_change"] != "") | has_moved])
    pairs = [prefix + name for name in ("rank", *_FIGURES, "dig", "dig_id") for prefix in ("", "previous_")]
    return table.fillna({"change": "same rank"})[["line", "joint", "previous_joint", "change", "dig_change", *pairs]]


def _digs(line: str, joints: pd.DataFrame, a: StoredResults, b: StoredResults) -> pd.DataFrame:
    """The digs that share no joint with any on the other side."""
    shared = joints.dropna(subset=["dig", "previous_dig"])
    sides = (("came", b.digs(line), shared["dig"]), ("went", a.digs(line), shared["previous_dig"]))
    return pd.concat(digs[~digs["dig"].isin(kept)].assign(change=change, line=line) for change, digs, kept in sides)


def _sums(side: _Side, lines: list[str]) -> pd.DataFrame:
    """By line. One that this side does not have is empty."""
    rows = {}
    for line in side.lines:
        joints, digs = side.results.ranking(line), side.results.digs(line)
        rows[line] = {
            "over_target": (joints["years_to_target"] == 0).sum(),
            "leaks": joints["annual_leak"].sum(),
            "bursts": joints["annual_burst"].sum(),
            "loss": joints["expected_loss"].sum(min_count=1),
            "digs": len(digs),
            "cost": digs["cost"].sum(min_count=int(len(digs) > 0)),
        }
    return pd.DataFrame.from_dict(rows, orient="index", dtype=float).reindex(lines)


def _in_words(sums: list[pd.DataFrame], tables: dict[str, pd.DataFrame]) -> list[str]:
    """The sums are over the lines that both sides have, so that a line which failed is no gain."""
    is_shared = sums[0]["digs"].notna() & sums[1]["digs"].notna()
    a, b = (each[is_shared].sum(skipna=False) for each in sums)
    keys, files, digs = tables["settings"]["key"], tables["inputs"], tables["digs"]["change"]
    came, went = (int((digs == change).sum()) for change in ("came", "went"))
    lone = comma_list(map(quoted, is_shared.index[~is_shared]), 3)
    return [
        *[f"Only one side has results for line {lone}, which the sums leave out."] * bool(lone),
        f"{counted(len(keys), 'setting')} {verb(len(keys), 'differs', 'differ')}: {comma_list(keys, 3)}."
        if len(keys)
        else "The settings are the same.",
        f"{counted(len(files), 'input file')} {verb(len(files), 'is', 'are')} on one side only."
        if len(files)
        else "The input files are the same.",
        f"Joints over target: {a['over_target']:,.0f}, then {b['over_target']:,.0f}. "
        f"{counted(len(tables['joints']), 'joint')} {verb(len(tables['joints']), 'differs', 'differ')} in some way.",
        f"Leaks a year, with no digs: {failures(a['leaks'])}, then {failures(b['leaks'])}. "
        f"Bursts: {failures(a['bursts'])}, then {failures(b['bursts'])}.",
        f"Digs: {a['digs']:,.0f}, then {b['digs']:,.0f}. {came:,} came and {went:,} went.",
        *[f"Their cost: {money(a['cost'])}, then {money(b['cost'])}."] * bool(a["cost"] + b["cost"] > 0),
    ]


def write_comparison(first: Path, second: Path, out: Path) -> list[str]:
    """Write the page and the table, and give what the page says first."""
    a, b = _side(first), _side(second)
    lines = list(dict.fromkeys([*b.lines, *a.lines]))
    if not (shared := [line for line in lines if line in a.lines and line in b.lines]):
        raise InputError(f"{first} and {second} have no line of the same name, so there is nothing to compare.")
    joints = {line: _joints(line, a.results, b.results) for line in shared}
    tables = {
        "settings": _settings(a, b),
        "inputs": _inputs(a, b),
        "joints": _differing(pd.concat(joints.values(), ignore_index=True)),
        "digs": pd.concat(_digs(line, own, a.results, b.results) for line, own in joints.items()),
    }
    sums = [_sums(side, lines) for side in (a, b)]
    said = _in_words(sums, tables)
    unpaired = [line for line, own in joints.items() if own["rank"].notna().any() and own["was"].isna().all()]
    if unpaired:
        said.insert(0, f"No ranked joint of line {comma_list(map(quoted, unpaired), 3)} lines up: is it the same pipe?")
    environment = templates(Path(__file__).parents[1], Units("m", "mm", "MPa"), np.inf)
    page = environment.get_template(f"comparing/{PAGE}").render(
        said=said,
        sides=[(str(first), a.manifest), (str(second), b.manifest)],
        sums=rows_of(sums[1].join(sums[0].add_prefix("previous_")).rename_axis("line").reset_index().head(_MOST_ROWS)),
        counts={name: len(table) for name, table in tables.items()},
        table_file=TABLE,
        **{name: rows_of(table.head(_MOST_ROWS)) for name, table in tables.items()},
    )
    out.mkdir(parents=True, exist_ok=True)
    write_frame_as_csv(tables["joints"], out / TABLE)
    (out / PAGE).write_bytes(page.encode())
    return [*said, f"The comparison is in {out}. Start with {PAGE}."]
