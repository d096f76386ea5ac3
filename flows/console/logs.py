"""relcore's log, on standard error. It shows warnings and, with `--verbose`, each stage and piece with its time."""

import logging
import sys

from tasks.common.errors import printable

PACKAGES = ("flows", "tasks")


class _ToStandardError(logging.Handler):
    """Prints each record on one line. The stream is looked up each time, for the progress bar replaces it."""

    def emit(self, record: logging.LogRecord) -> None:
        text = printable(record.getMessage())
        start = "Warning:" if record.levelno >= logging.WARNING else logging.Formatter().formatTime(record)
        print(start, text, file=sys.stderr, flush=True)


_HANDLER = _ToStandardError()


def start_log(verbose: bool) -> None:
    for logger in map(logging.getLogger, PACKAGES):
        logger.setLevel(logging.INFO if verbose else logging.WARNING)
        logger.addHandler(_HANDLER)
        logger.propagate = False  # Prefect gives the root logger a handler, which would print each record again.


def is_verbose() -> bool:
    return logging.getLogger(PACKAGES[0]).isEnabledFor(logging.INFO)
