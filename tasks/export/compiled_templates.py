"""Compiled templates are kept as Python keeps compiled modules: in `__pycache__`, if that can be written to."""

import contextlib
from pathlib import Path

import jinja2
from jinja2.bccache import Bucket

from tasks.storage.store import key_of


class CompiledTemplates(jinja2.FileSystemBytecodeCache):
    """Of the templates in one folder. Compiling them takes longer than filling them in for a small line."""

    def __init__(self, folder: Path) -> None:
        super().__init__(str(folder / "__pycache__"))

    def get_source_checksum(self, source: str) -> str:
        """The compiled code also depends on the filters and the settings, which are in relcore's code."""
        return key_of(source, jinja2.__version__)

    def load_bytecode(self, bucket: Bucket) -> None:
        with contextlib.suppress(Exception):  # Unpickling a damaged file can raise nearly anything.
            super().load_bytecode(bucket)

    def dump_bytecode(self, bucket: Bucket) -> None:
        with contextlib.suppress(OSError):
            Path(self.directory).mkdir(exist_ok=True)
            super().dump_bytecode(bucket)
