"""The record of a command: its inputs, how they were read, and its warnings."""

import datetime
from typing import Any

import relcore
from tasks.common.errors import quoted
from tasks.ingest.inputs import Inputs
from tasks.storage.parquet import FORMAT_VERSION


def listing_warnings(records: list[dict[str, Any]]) -> list[str]:
    return [f"Line {quoted(each['line'])}: {text}" for each in records for text in each["warnings"]]


def make_manifest(command: str, inputs: Inputs, records: list[dict[str, Any]], **entries: Any) -> dict[str, Any]:
    """`records` are those of the lines that were read."""
    read = {each["line"] for each in records}
    files = [
        {"line": line.name, "file": str(file), "sheet": sheet, "date": run.date and str(run.date)}
        | {"sha256": inputs.seen[str(file)].sha256}
        for line in inputs.job.lines
        for run in line.runs * (line.name in read)
        for file, sheet in ((run.file, run.sheet), (run.matches, None))
        if file
    ]
    return {
        "format_version": FORMAT_VERSION,
        "product_version": relcore.__version__,
        "command": command,
        "created": datetime.datetime.now(datetime.UTC).isoformat(timespec="seconds"),
        "inputs": files + ([inputs.job.origin] if inputs.job.origin else []),
        **entries,
        "listings": records,
    }
