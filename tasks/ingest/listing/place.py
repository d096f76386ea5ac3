"""The sheet that is being read, and what has been said about it."""

from dataclasses import dataclass, field
from pathlib import Path

from tasks.common.errors import InputError, printable, quoted


class UnsettledListing(InputError):
    """A table that was read as far as it can be, until a setting or a correction settles something."""


@dataclass
class Place:
    file: Path | str
    sheet: str | None = None
    warnings: list[str] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)
    """Each will stop the run, but not before the rest of the file has been looked at."""

    def __str__(self) -> str:
        return printable(self.file) + (f", sheet {quoted(self.sheet)}" if self.sheet is not None else "")

    def warn(self, text: str) -> None:
        self.warnings.append(text)

    def refuse(self, cause: str, kind: type[InputError] = InputError) -> InputError:
        return kind(f"{self}: {cause}")
