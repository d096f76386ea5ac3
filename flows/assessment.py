"""The flow: ingest the listings, measure growth, segment the network, assess it, aggregate, and export.

Each stage takes and gives small records, and its tables stay in the working folder. Under Prefect each is a task, and
`fan_out` sends its pieces to Dask's workers. With `--direct` the same functions run in this process.
"""

from dataclasses import replace
from pathlib import Path

from flows.runtime.stages import fan_out, fan_out_or_refuse, runtime, stage
from tasks.assess.probabilities import assess_batch, derate_batch, explain_batch
from tasks.assess.unseen import assess_unseen
from tasks.common.verify import Verify
from tasks.export.result_file import write_file
from tasks.export.results import (
    Outcome,
    files_for_the_field,
    gather_findings,
    publish,
    remove_old_batches,
    write_summaries,
)
from tasks.export.tables import aggregated_files, assessed_files
from tasks.export.workbook import workbook_to_write
from tasks.growth.measure import estimate_line, lines_to_estimate, with_growth
from tasks.ingest.runs import copy_for_workers, gather_network, read_run, runs_to_read
from tasks.programme.digs import plan_programme
from tasks.programme.plan import write_plan
from tasks.programme.waiting import waiting_joints
from tasks.rank.ranking import rank_joints
from tasks.rank.selection import (
    EXPLAINED_JOINTS,
    explaining_batches,
    sampling_batches,
    unseen_defects,
    waiting_batches,
)
from tasks.segment.batches import screening_batches
from tasks.storage.batches import Aggregated, Assessed, Batch
from tasks.storage.network import Inputs, Network
from tasks.storage.results_folder import ResultsFolder
from tasks.storage.store import Store


def assessment(inputs: Inputs, results: ResultsFolder, verify: Verify, keep_going: bool) -> Outcome:
    ingested = ingest(inputs, results.work, results.scratch, keep_going, results.path)
    network = growth(ingested)
    batches = segment(network)
    assessed = assess(network, batches, verify)
    aggregated = aggregate(network, assessed, results)
    return export(network, assessed, aggregated, results)


@stage
def ingest(inputs: Inputs, work: Store, scratch: Store, keep_going: bool, last_results: Path | None = None) -> Network:
    """Read every run of every line. Workers get a copy of each listing, for they may not reach it."""
    runs = runs_to_read(inputs, work, scratch / "listings" if runtime().workers.are_other_processes else None)
    gone = copy_for_workers(runs)
    refusals, _ = fan_out_or_refuse("Reading the listings", read_run, [run for run in runs if run not in gone])
    network = gather_network(inputs, runs, gone | refusals, keep_going, last_results)
    work.keep_only({scratch.name, *(line.store.name for line in network.lines)})
    return network


@stage
def growth(network: Network) -> Network:
    """Give every defect its true depth and its rate, from the line's runs, its digs and its age."""
    lines = lines_to_estimate(network)
    refusals, counts = fan_out_or_refuse("Estimating the depth and growth of {}", estimate_line, lines)
    return replace(with_growth(network, lines, refusals), counts=counts)


@stage
def segment(network: Network) -> list[Batch]:
    """Cut the lines into batches of whole segments."""
    return screening_batches(network)


@stage
def assess(network: Network, batches: list[Batch], verify: Verify) -> Assessed:
    """Screen every joint by FORM, and then sample those that FORM's ranking shows to matter."""
    counts = fan_out("Assessing {}", assess_batch, batches)
    sampled, covers_the_plan = (
        ([], False) if verify == Verify.NONE else sampling_batches(network, rank_joints(network, batches), verify)
    )
    counts += fan_out("Sampling {}", assess_batch, sampled)
    return Assessed(verify, batches, sampled, counts, covers_the_plan)


@stage
def aggregate(network: Network, assessed: Assessed, results: ResultsFolder) -> Aggregated:
    """Rank the joints, explain the most urgent, plan the programme, and sum over segments and lines."""
    batches = assessed.screened + assessed.sampled
    scratch = results.scratch
    unseen = unseen_defects(network)
    fan_out("Allowing for missed and new defects", assess_unseen, unseen)
    ranked = rank_joints(network, batches)
    explained = explaining_batches(network, ranked)
    counts = fan_out("Explaining {}", explain_batch, explained)
    programme = plan_programme(network, ranked, batches, unseen)
    waiting = waiting_joints(programme, ranked, network.job.targets.intolerable)
    derated = waiting_batches(network, waiting)
    fan_out("Finding the pressures for late digs", derate_batch, derated)
    write_plan(network, ranked, programme, waiting, derated, scratch)
    return Aggregated(scratch, explained, derated, unseen, ranked["first_row"].head(EXPLAINED_JOINTS).tolist(), counts)


@stage
def export(network: Network, assessed: Assessed, aggregated: Aggregated, results: ResultsFolder) -> Outcome:
    """The workers write most files, and then the command writes the report. All are published together."""
    findings = gather_findings(network, assessed, aggregated, results)
    store = results.arriving
    tables = *assessed_files(network, assessed, store), *aggregated_files(network, aggregated, store)
    files = [workbook_to_write(findings, store), *files_for_the_field(findings, store), *tables]
    fan_out("Writing the results", write_file, files)
    outcome = write_summaries(findings, results.staging)
    publish(files, outcome.manifest, results)
    remove_old_batches(network, assessed, aggregated)
    return outcome
