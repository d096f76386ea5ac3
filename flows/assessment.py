"""The flow, from the listings to the published results. Each step comes once, and needs only those above it.

A step takes and gives small records, and its tables stay in the working folder. Under Prefect each is a task, and
`fan_out` sends its pieces to Dask's workers. With `--direct` the same functions run in this process.
"""

from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from flows.runtime.stages import fan_out, fan_out_or_refuse, running_with, runtime, stage
from tasks.assess.best_figures import AssessedBatch, assessed_batches
from tasks.assess.cleared import assess_cleared, cleared_defects
from tasks.assess.derating import derate_batch
from tasks.assess.probabilities import BatchToScreen, sample_batch, screen_batch
from tasks.assess.sensitivity import answer_mildly, explain_batch, settle_doubts
from tasks.assess.unseen import assess_unseen, unseen_defects
from tasks.cluster.lines import cluster_line, lines_to_cluster
from tasks.common.verify import Verify
from tasks.export.comparing.pairing import last_results
from tasks.export.result_file import write_file
from tasks.export.results import (
    RunSummary,
    files_to_write,
    gather_findings,
    join_tables,
    name_digs,
    publish,
    write_summaries,
)
from tasks.growth.carry import carry_line, lines_to_carry, with_carried
from tasks.growth.measure import estimate_line, lines_to_estimate, with_growth
from tasks.ingest.gathering import gather_network, lines_to_ingest
from tasks.ingest.heads import add_head, heads_to_add
from tasks.ingest.newest_run import fill_in_pipe
from tasks.ingest.route import with_routes
from tasks.ingest.runs import copy_for_workers, read_run
from tasks.programme.digs import plan_programme
from tasks.programme.plan import write_plan
from tasks.programme.waiting import joints_to_derate, write_pressures
from tasks.rank.explanation import Explanation, joints_to_explain, write_doubts
from tasks.rank.joints import batches_to_judge, judge_batch
from tasks.rank.ranking import Ranking, rank_joints
from tasks.rank.selection import Selection, select_joints
from tasks.rank.sums import write_ranking
from tasks.rules.lines import apply_rules, lines_to_rule
from tasks.segment.batches import Batch, screening_batches
from tasks.storage.manifest import read_manifest
from tasks.storage.network import Inputs, Network
from tasks.storage.pieces import PiecesUsed
from tasks.storage.results_folder import ResultsFolder
from tasks.storage.store import Store


def assessment(inputs: Inputs, results: ResultsFolder, verify: Verify, keep_going: bool) -> RunSummary:
    scratch = results.scratch
    with running_with(used=PiecesUsed()):
        # Prefect knows a result by its address, so each has its own name, and lasts to the end.
        ingested = ingest(inputs, results.work, scratch, keep_going, results.path)
        grown = growth(ingested)
        clustered = cluster(grown)
        network = rules(clustered)
        batches = segment(network)
        screened = screen(network, batches)
        selection = select(network, screened, verify)
        assessed = sample(screened, selection)
        ranking = rank(network, assessed, scratch)
        explanation = explain(network, ranking, scratch)
        with_unseen = unseen(network)
        planned = plan(with_unseen, ranking, explanation, scratch)
        pressures = derate(with_unseen, ranking, planned, scratch)
        return export(with_unseen, selection, ranking, explanation, planned, pressures, results)


@stage
def ingest(inputs: Inputs, work: Store, scratch: Store, keep_going: bool, last_results: Path | None = None) -> Network:
    """Read every run of every line, and fill in the pipe. Workers get copies, for they may not reach the files."""
    lines = lines_to_ingest(inputs, work, scratch / "listings" if runtime().workers.are_other_processes else None)
    runs = [run for line in lines for run in line.runs]
    refusals = copy_for_workers(runs)
    refusals |= fan_out_or_refuse("Reading the listings", read_run, [run for run in runs if run not in refusals])
    pipes = [line.pipe for line in lines if line.runs[-1] not in refusals]
    refusals |= fan_out_or_refuse("Filling in the pipe", fill_in_pipe, pipes, is_minor=True)
    network = with_routes(gather_network(inputs, lines, refusals, work, keep_going, last_results), scratch / "routes")
    heads = heads_to_add(network)
    refusals = fan_out_or_refuse("Adding the head", add_head, heads, is_minor=True)
    return network.without_refused(heads, refusals).with_tables_of(heads)


@stage
def growth(network: Network) -> Network:
    """Give every defect its true depth and its rate, from the line's runs, its digs and its age.

    Then add what the earlier runs found and the newest does not show.
    """
    lines = lines_to_estimate(network)
    grown = with_growth(
        network, lines, fan_out_or_refuse("Estimating the depth and growth of {}", estimate_line, lines)
    )
    repeated = lines_to_carry(grown)
    return with_carried(
        grown, repeated, fan_out_or_refuse("Carrying what is not seen again", carry_line, repeated, is_minor=True)
    )


@stage
def cluster(network: Network) -> Network:
    """Find what the defects make together."""
    return network.with_tables_of(fan_out("Clustering {}", cluster_line, lines_to_cluster(network), is_minor=True))


@stage
def rules(network: Network) -> Network:
    """Find the conditions that the anomalies meet, and their deadlines."""
    lines = lines_to_rule(network)
    refusals = fan_out_or_refuse("Applying the rules to {}", apply_rules, lines, is_minor=True)
    return network.without_refused(lines, refusals).with_tables_of(lines)


@stage
def segment(network: Network) -> list[Batch]:
    """Cut the lines into batches of whole segments."""
    return screening_batches(network)


@stage
def screen(network: Network, batches: list[Batch]) -> list[BatchToScreen]:
    """Assess every joint by FORM."""
    return fan_out("Assessing {}", screen_batch, [BatchToScreen(network.work, batch) for batch in batches])


@stage
def select(network: Network, screened: list[BatchToScreen], verify: Verify) -> Selection:
    """Choose the joints that FORM shows to matter."""
    batches = [] if verify == Verify.NONE else batches_to_judge(network, assessed_batches(screened))
    return select_joints(network, fan_out("Choosing what to sample", judge_batch, batches, is_minor=True), verify)


@stage
def sample(screened: list[BatchToScreen], selection: Selection) -> list[AssessedBatch]:
    """Sample the chosen joints. Their figures replace FORM's."""
    return assessed_batches(screened, fan_out("Sampling {}", sample_batch, selection.batches))


@stage
def rank(network: Network, assessed: list[AssessedBatch], scratch: Store) -> Ranking:
    """Judge every joint against its targets, add the consequences, and sum over segments and lines."""
    judged = fan_out("Ranking the joints", judge_batch, batches_to_judge(network, assessed), is_minor=True)
    ranking = Ranking(scratch / "rank", judged)
    write_ranking(network, rank_joints(network, judged), ranking.store)
    return ranking


@stage
def explain(network: Network, ranking: Ranking, scratch: Store) -> Explanation:
    """Find the variables that drive the most urgent joints, and the doubts that a joint is due for."""
    explanation = joints_to_explain(network, ranking, scratch / "explain")
    fan_out("Explaining {}", explain_batch, explanation.explained, is_minor=True)
    fan_out("Weighing the doubts of {}", settle_doubts, list(explanation.in_doubt), is_minor=True)
    fan_out("Weighing the line's doubts on {}", answer_mildly, list(explanation.if_mild), is_minor=True)
    write_doubts(ranking, explanation)
    return explanation


@stage
def unseen(network: Network) -> Network:
    """Assess the defects that the tool missed, those that are yet to start, and those that the register clears."""
    lines = unseen_defects(network)
    cleared = fan_out("Weighing what the register clears", assess_cleared, cleared_defects(network), is_minor=True)
    network = network.with_tables_of(cleared)
    return network.with_tables_of(fan_out("Allowing for missed and new defects", assess_unseen, lines, is_minor=True))


@stage
def plan(network: Network, ranking: Ranking, explanation: Explanation, scratch: Store) -> Store:
    """Choose each line's next inspection, and schedule the digs before it."""
    store = scratch / "plan"
    write_plan(network, ranking, plan_programme(network, ranking, explanation), store)
    return store


@stage
def derate(network: Network, ranking: Ranking, planned: Store, scratch: Store) -> Store:
    """Find the pressure that covers the wait for each dig."""
    store = scratch / "derate"
    derating = joints_to_derate(network, ranking, planned)
    fan_out("Finding safe pressures for {}", derate_batch, [*derating.now, *derating.later])
    write_pressures(derating, planned, store)
    return store


@stage
def export(
    network: Network,
    selection: Selection,
    ranking: Ranking,
    explanation: Explanation,
    planned: Store,
    pressures: Store,
    results: ResultsFolder,
) -> RunSummary:
    """Write every result file, publish them together, and remove the pieces that this run has not used."""
    used = runtime().used
    before = last_results(results.path, read_manifest(results.path), network)
    name_digs(network, ranking, planned, before, results.scratch / "export")
    tables = join_tables(ranking, explanation, planned, pressures, results.scratch / "export")
    findings = gather_findings(network, selection, ranking, explanation, tables, used, results, before)
    files = files_to_write(findings, results.arriving)
    with ThreadPoolExecutor(1) as command:  # The command writes the report while the workers write the rest.
        summaries = command.submit(write_summaries, findings, results.staging)
        fan_out("Writing the results", write_file, files)
    outcome = summaries.result()
    publish(files, outcome.manifest, results)
    results.work.keep_only({results.scratch.name, *used.names()})
    return outcome
