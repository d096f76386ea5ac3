"""The lines of a job that could be read, and why the others could not."""

from dataclasses import dataclass, replace

from tasks.common.errors import InputError, quoted
from tasks.ingest.inputs import Inputs
from tasks.ingest.runs import Ingested, ingest_line
from tasks.job.schema import Job
from tasks.storage.store import Store


@dataclass(frozen=True)
class Network:
    inputs: Inputs
    lines: list[Ingested]
    failures: dict[str, str]
    keep_going: bool

    @property
    def job(self) -> Job:
        return self.inputs.job

    def without(self, failures: dict[str, str]) -> "Network":
        """Leave out lines that have failed, if the run may go on without them and any is left."""
        lines, all_failures = [each for each in self.lines if each.line.name not in failures], self.failures | failures
        if all_failures and not (self.keep_going and lines):
            raise InputError("\n".join(f"line {quoted(name)}: {why}" for name, why in all_failures.items()))
        return replace(self, lines=lines, failures=all_failures)


def ingest_network(inputs: Inputs, work: Store, keep_going: bool = False) -> Network:
    lines, failures = [], dict(inputs.failures)
    for line in (each for each in inputs.job.lines if each.name not in failures):
        try:
            lines.append(ingest_line(inputs, line, work))
        except InputError as error:
            if not keep_going:
                raise
            failures[line.name] = str(error)
    return Network(inputs, lines, {}, keep_going).without(failures)
