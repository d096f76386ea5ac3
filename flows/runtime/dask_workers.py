"""Sending pieces to Dask's workers, and telling a slow cluster from a lost one."""

import concurrent.futures
import contextlib
import logging
import operator
import queue
import re
import time
import uuid
from collections.abc import Callable, Collection, Iterator, Sequence
from typing import Any

from dask.utils import format_bytes
from distributed import Client, Future, KilledWorker, Status

from flows.runtime.worker_check import Probe, WorkerFault, check_worker, checked
from tasks.assess.warm_up import WarmUp, warm_ups
from tasks.common.errors import InputError, RunError, counted, printable
from tasks.storage.pieces import AnyPiece

_LOOK_EVERY_SECONDS = 2.0
"""With no piece finished for this long, the scheduler is asked how its workers are."""
_CHECK_SECONDS = 120.0
"""The time that a worker has for its check, beyond `patience`. It imports relcore, and reaches the working folder."""
_NAMED_WORKERS = 10
"""An error names this many unfit workers, and only counts the rest."""
_RESUMES = "Earlier results are as they were, and the next run resumes from the batches that are done."

_log = logging.getLogger(__name__)


def _cause(error: BaseException) -> str:
    if re.search("ImportError|ModuleNotFoundError", repr(error)):  # Dask may wrap it in another.
        return f"it lacks this version of relcore ({printable(error)}). Install the same on every host"
    is_in_words = isinstance(error, RunError | WorkerFault)
    return printable(error) if is_in_words else f"{type(error).__name__}: {printable(error)}"


def _standstill(workers: dict[str, dict[str, Any]], seconds: float) -> str | None:
    """Why no piece can end, if that is so. A piece that waits on a paused worker may never be moved to another."""
    if not workers:
        return f"has had no worker for {seconds:g} s. Start some, or raise --patience"
    paused = [worker for worker in workers.values() if worker["status"] == Status.paused.name]
    if not paused or any(worker["metrics"].get("task_counts", {}).get("executing") for worker in workers.values()):
        return None
    return (
        f"has done no work for {seconds:g} s, with {len(paused):,} of {counted(len(workers), 'worker')} paused for "
        f"lack of memory, at a limit of {format_bytes(paused[0]['memory_limit'])}. Start them with a higher "
        "--memory-limit"
    )


class DaskWorkers:
    """A cluster's workers. `patience` is the seconds to wait for the scheduler's answer, or for a worker that works."""

    def __init__(self, client: Client, probe: Probe, patience: float) -> None:
        self._client = client
        self._probe = probe
        self._patience = patience
        self._address = client.scheduler.address if client.scheduler else ""
        self._warming: list[Future] = []

    def _lost(self) -> RunError:
        return RunError(f"the Dask scheduler at {self._address} is lost. {_RESUMES}")

    def _workers(self) -> dict[str, dict[str, Any]]:
        """What the scheduler knows of each worker, by its address."""
        scheduler: Any = self._client.scheduler
        try:
            return self._client.sync(scheduler.identity, callback_timeout=self._patience)["workers"]
        except Exception:
            raise self._lost() from None

    def _submit(self, function: Callable, *arguments: Any, name: str, priority: float = 0) -> Future:
        try:
            return self._client.submit(function, *arguments, key=f"{name}-{uuid.uuid4().hex}", priority=priority)
        except Exception:
            self._workers()  # If the scheduler is lost, this says so.
            raise

    def _finished(self, futures: Collection[Future]) -> Iterator[tuple[Future, InputError | None]]:
        """Each future as it ends, with its refusal if it has one. Any other failure is raised."""
        done: queue.SimpleQueue[Future] = queue.SimpleQueue()
        for future in futures:
            future.add_done_callback(done.put)
        left = len(futures)
        last_working = time.monotonic()
        while left:
            try:
                future = done.get(timeout=_LOOK_EVERY_SECONDS)
            except queue.Empty:
                if not (standstill := _standstill(self._workers(), self._patience)):
                    last_working = time.monotonic()
                elif time.monotonic() - last_working > self._patience:
                    raise RunError(f"the Dask scheduler at {self._address} {standstill}. {_RESUMES}") from None
            else:
                left -= 1
                last_working = time.monotonic()
                yield future, self._refusal(future)

    def _refusal(self, future: Future) -> InputError | None:
        """A finished piece's refusal, if it has one. Its result is in the working folder, and is never fetched."""
        try:
            if future.status in ("error", "cancelled"):
                future.result(timeout=self._patience)
        except InputError as refusal:
            return refusal
        except (RunError, OSError):
            raise
        except concurrent.futures.CancelledError:
            raise self._lost() from None
        except KilledWorker:
            raise RunError(f"workers keep dying on one piece of work, and may be short of memory. {_RESUMES}") from None
        except Exception as error:
            raise RunError(f"a worker failed: {_cause(error)}. {_RESUMES}") from error
        return None

    def check(self) -> None:
        """Refuse a cluster that cannot do the work. One that grows on demand is given a task to grow for."""
        list(self._finished([self._submit(int, name="start")]))
        seconds = self._patience + _CHECK_SECONDS
        try:
            answers = self._client.run(check_worker, self._probe, on_error="return", callback_timeout=seconds)
        except OSError:
            self._workers()  # If the scheduler is lost, this says so.
            raise RunError(
                f"a worker of the Dask scheduler at {self._address} has not answered its check in {seconds:g} s. "
                "It may be frozen, or waiting for the working folder."
            ) from None
        # An OSError is from a worker that has just left, as at the end of its --lifetime.
        unfit = {address: error for address, error in answers.items() if error and not isinstance(error, OSError)}
        if faults := [f"{address}: {_cause(error)}." for address, error in unfit.items()]:
            heading = f"of {counted(len(answers), 'worker')}, {len(faults):,} cannot take this run."
            raise RunError("\n".join([heading, *faults[:_NAMED_WORKERS]]))
        try:
            # It unpacks every task, and so imports its module.
            self._client.run_on_scheduler(callable, warm_ups, callback_timeout=seconds)
        except TimeoutError:
            raise self._lost() from None
        except Exception as error:
            raise RunError(f"the Dask scheduler at {self._address} cannot take this run: {_cause(error)}.") from None

    def warm_up(self, works: Sequence[WarmUp]) -> None:
        """Send each as a task, so that they go to different workers. Dask drops a task whose future is not kept."""
        self._warming = [self._submit(checked, self._probe, operator.call, work, name="compile") for work in works]

    def _worker_of(self, future: Future) -> str:
        """The address of the worker that did a piece. Only the log needs it, so no answer is no fault."""
        with contextlib.suppress(Exception):
            scheduler: Any = self._client.scheduler
            holders = self._client.sync(scheduler.who_has, keys=[future.key], callback_timeout=self._patience)
            return holders[future.key][0]
        return "a worker that has gone"

    def do(
        self, work: Callable[[AnyPiece], None], pieces: Sequence[AnyPiece]
    ) -> Iterator[tuple[AnyPiece, InputError | None]]:
        """Give each piece as it ends. The costliest are sent first, so that a crowded joint is not the last."""
        futures = {
            self._submit(checked, self._probe, work, piece, name=work.__name__, priority=piece.cost): piece
            for piece in sorted(pieces, key=lambda piece: -piece.cost)
        }
        try:
            for future, refusal in self._finished(list(futures)):
                if not refusal and _log.isEnabledFor(logging.INFO):
                    _log.info("%s: %s is done, by %s", work.__name__, futures[future], self._worker_of(future))
                future.release()  # Or else the death of its worker would have it done again.
                yield futures.pop(future), refusal
        finally:
            for future in futures:  # After a failure. A stage that is tried again sends them anew.
                future.release()
