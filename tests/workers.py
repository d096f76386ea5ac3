"""A stand-in for workers on other hosts."""

import pickle

from flows.runtime.stages import ThisProcess
from tests.plain_data import load_plain


class Remote(ThisProcess):
    """Each piece is pickled, and must be plain data. The last that is sent ends first."""

    are_other_processes = True

    def __init__(self, before_the_first=lambda: None):
        self.sent, self._before = [], before_the_first

    def do(self, work, pieces):
        if not self.sent:
            self._before()
        for piece in reversed(pieces):
            self.sent.append((work.__name__, str(piece), sent := pickle.dumps(piece)))
            ((_, refusal),) = super().do(work, [load_plain(sent)])
            yield piece, refusal
