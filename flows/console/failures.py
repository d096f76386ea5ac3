"""The failures that are reported in words, and not by a traceback."""

import sys

from tasks.common.errors import InputError, RunError, printable

EXPECTED = (InputError, RunError, OSError)


def report(error: BaseException) -> str:
    """Print an error in words, and give that text."""
    text = f"{error}. Any earlier results are as they were." if isinstance(error, OSError) else str(error)
    text = "\n".join(map(printable, text.split("\n")))
    print(f"Error: {text}", file=sys.stderr, flush=True)
    return text
