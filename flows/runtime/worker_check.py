"""Whether a worker can do a run's work: it needs this very relcore, and the same working folder."""

import functools
import traceback
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import relcore
from tasks.common.errors import InputError, PassingFault, RunError
from tasks.storage.store import Store, product_digest, unique_name

_KNOWN_FAULTS = (InputError, RunError, PassingFault, FileNotFoundError, OSError)
"""The errors that the command tells apart, with the narrower kinds first."""


class WorkerFault(Exception):
    """Any other error of a worker. Its note has the traceback."""


def _product() -> str:
    return f"{relcore.__version__} ({product_digest()[:8]})"


@dataclass(frozen=True)
class Probe:
    """What a worker is checked against: the command's version of relcore, and its working folder."""

    product: str
    store: Store
    """A folder of this run's alone. A worker that has another disk at the same path does not find it."""


def probe_of(scratch: Store) -> Probe:
    scratch.put_json("driver.json", True)
    return Probe(_product(), scratch)


@functools.lru_cache(maxsize=64)
def _check(probe: Probe) -> None:
    if _product() != probe.product:
        raise RunError(f"it has relcore {_product()}, and this is {probe.product}. Install the same on both")
    try:
        probe.store.json("driver.json")
        probe.store.put_json(f"worker-{unique_name()}.json", True)  # On Windows and SMB, two cannot replace one file.
    except (OSError, ValueError) as error:
        raise RunError(
            f"it cannot use the working folder ({error}). Give --work a folder or a URL that all the workers share. "
            "If they run as another user, make it a folder of a group that has you both, with chmod 2770"
        ) from None


def _as_plain_data(error: Exception) -> Exception:
    """A copy of an error that holds only text. Another system or Python may fail to unpickle the original."""
    kind = next((kind for kind in _KNOWN_FAULTS if isinstance(error, kind)), None)
    plain = kind(str(error)) if kind else WorkerFault(f"{type(error).__name__}: {error}")
    plain.add_note("".join(traceback.format_exception(error)))
    return plain


def _with_plain_errors(work: Callable[[Any], None], argument: Any) -> None:
    try:
        return work(argument)
    except Exception as error:
        plain = _as_plain_data(error)
    raise plain  # Out here it has no context, which Dask would send with it.


def check_worker(probe: Probe) -> None:
    _with_plain_errors(_check, probe)


def checked(probe: Probe, work: Callable[[Any], None], piece: Any) -> None:
    """Do the work on a piece. A worker that joins late is checked before its first."""
    try:
        check_worker(probe)
    except RunError as error:
        raise RunError(f"a worker that joined the cluster is unfit: {error}.") from None
    _with_plain_errors(work, piece)
