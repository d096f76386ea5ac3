"""Messages about a listing, with the job-file lines that settle them."""

import json
from dataclasses import dataclass, field
from pathlib import Path

from tasks.common.errors import InputError, printable, quoted


def toml_text(text: object) -> str:
    return json.dumps(" ".join(printable(text).split()), ensure_ascii=False)


@dataclass(frozen=True)
class Place:
    """The sheet being read, and the warnings that it has given."""

    file: Path | str
    sheet: str | None = None
    warnings: list[str] = field(default_factory=list)

    def __str__(self) -> str:
        return printable(self.file) + (f", sheet {quoted(self.sheet)}" if self.sheet is not None else "")

    def warn(self, text: str) -> None:
        self.warnings.append(text)

    def refuse(self, cause: str, *settings: str) -> InputError:
        """An error, ending in the run's table with `settings` added."""
        if not settings:
            return InputError(f"{self}: {cause}")
        sheet = [f"sheet = {toml_text(self.sheet)}"] if self.sheet is not None else []
        table = ["[[line.run]]", f"file = {toml_text(Path(self.file).name)}", *sheet, *settings]
        return InputError(f"{self}: {cause}\nSettle it in a job file:\n\n" + "\n".join(f"    {line}" for line in table))
