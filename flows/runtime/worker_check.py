"""Whether a worker can do a run's work: it needs this very relcore, and the same working folder."""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import relcore
from tasks.common.errors import RunError
from tasks.storage.store import Store, product_digest


def _product() -> str:
    return f"{relcore.__version__} ({product_digest()[:8]})"


@dataclass(frozen=True)
class Probe:
    product: str
    store: Store
    """A folder of this run's alone. A worker that has another disk at the same path does not find it."""


def probe_of(scratch: Store) -> Probe:
    scratch.put_json("driver.json", True)
    return Probe(_product(), scratch)


@functools.lru_cache(maxsize=64)
def check_worker(probe: Probe) -> None:
    if _product() != probe.product:
        raise RunError(f"it has relcore {_product()}, and this is {probe.product}. Install the same on both")
    try:
        probe.store.json("driver.json")
        probe.store.put_json("worker.json", True)
    except (OSError, ValueError) as error:
        raise RunError(
            f"it cannot use the working folder ({error}). Give --work a folder or a URL that all the workers share"
        ) from None


def checked(probe: Probe, work: Callable[[Any], None], piece: Any) -> None:
    """Do the work on a piece. A worker that joins late is checked before its first."""
    try:
        check_worker(probe)
    except RunError as error:
        raise RunError(f"a worker that joined the cluster is unfit: {error}.") from None
    work(piece)
