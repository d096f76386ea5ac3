"""Importing this loads all that a worker's pieces need. Only the workers of the run's own cluster import it.

Sweeping the objects of those imports would slow them, the work, and the exit.
"""

import gc
import importlib

_MODULES_OF_THE_PIECES = (
    "ingest.runs",
    "growth.measure",
    "assess.batch",
    "assess.unseen",
    "export.field.sheets",
    "export.tables",
    "export.xlsx",
)

gc.disable()
importlib.import_module("distributed")
for _name in _MODULES_OF_THE_PIECES:
    importlib.import_module(f"tasks.{_name}")
gc.freeze()
gc.enable()
