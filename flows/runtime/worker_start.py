"""What each worker of the run's own cluster does as it starts, while the command waits for Prefect."""

import gc
import importlib
from typing import Any

_MODULES_OF_THE_PIECES = (
    "ingest.runs",
    "growth.measure",
    "assess.batch",
    "assess.unseen",
    "export.field.sheets",
    "export.tables",
    "export.xlsx",
)


def dask_setup(worker: Any) -> None:
    """Dask calls this by its name. Sweeping the objects of the imports would slow them, the work, and the exit."""
    gc.disable()
    for name in _MODULES_OF_THE_PIECES:
        importlib.import_module(f"tasks.{name}")
    gc.freeze()
    gc.enable()
