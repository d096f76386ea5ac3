"""A run's progress: one bar for each step on a terminal, and one line for each main step in a log."""

import contextlib
from collections.abc import Iterator

import rich.progress

from flows.console.printing import console
from flows.runtime.stages import Progress


class Bar(Progress):
    def __init__(self, bars: rich.progress.Progress) -> None:
        self._bars = bars
        self._steps: dict[str, rich.progress.TaskID] = {}

    def begin(self, title: str, defects: int | None = None, done_already: int = 0, is_minor: bool = False) -> None:
        for step in self._steps.values():
            self._bars.update(step, total=1, completed=1)
        if title in self._steps:  # Its stage is being tried again.
            self._bars.remove_task(self._steps.pop(title))
        self._steps[title] = self._bars.add_task(title, total=defects, completed=done_already)
        if self._bars.disable and not is_minor:
            done = f", of which {done_already:,} are done already" if done_already else ""
            self._bars.console.print(title + done)

    def note(self, text: str) -> None:
        self._bars.console.print(text, soft_wrap=True)

    def advance(self, defects: int) -> None:
        self._bars.advance(next(reversed(self._steps.values())), defects)


@contextlib.contextmanager
def progress_bar() -> Iterator[Bar]:
    output = console(stderr=True)
    columns = (
        rich.progress.TextColumn("{task.description}"),
        rich.progress.BarColumn(),
        rich.progress.TaskProgressColumn(),
        rich.progress.TimeElapsedColumn(),
    )
    with rich.progress.Progress(*columns, console=output, transient=True, disable=not output.is_terminal) as bars:
        yield Bar(bars)
