"""The order of the stages, what they run on, and the command line.

Only the commands, `scheduled`, and `run` with its `Results` are public.
"""

from flows.from_python import Results, run

__all__ = ["Results", "run"]
