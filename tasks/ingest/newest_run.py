"""A line's newest run, which is the one that is assessed: its pipe and its segments. That is a worker's piece."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from tasks.ingest.defects import as_measured, nominal_checks, sound_rows
from tasks.ingest.listing.place import Place
from tasks.ingest.pipe_properties import derated, require_pipe, with_pipe
from tasks.ingest.profiles import VENDORS_FORMULA, check_effective_area_pressures
from tasks.ingest.runs import RunToRead
from tasks.ingest.vendor_check import compare_with_vendor
from tasks.job.line import Line
from tasks.job.schema import Job
from tasks.storage.pieces import RECORD, LinePiece
from tasks.storage.records import ListingRead, PipeChecks
from tasks.storage.result_tables import JOINTS
from tasks.storage.store import Store
from tasks.storage.tables import INGESTED_DEFECTS, LISTED_DEFECTS, LISTED_JOINTS

OF_THE_PIPE = "diameter_mm grade smys_mpa smts_mpa maop_mpa prefer design_factor class_location strength_derating_mpa"
"""The keys of a line from which each defect gets its pipe."""


@dataclass(frozen=True, eq=False)
class PipeToFill(LinePiece):
    kind = "pipe"
    schemas = (INGESTED_DEFECTS, JOINTS)
    has_record = True

    listed: Store
    burst_model: str
    has_unknown_profile: bool
    segment_length_m: float


def pipe_to_fill(job: Job, line: Line, newest: RunToRead) -> PipeToFill:
    return PipeToFill(
        newest.work,
        listed=newest.store,
        line=line.only(OF_THE_PIPE),
        burst_model=job.model.burst,
        has_unknown_profile=job.has_unknown_profile(line),
        segment_length_m=job.assessment.segment_length_m,
    )


def with_segments(joints: pd.DataFrame, listed: pd.DataFrame, length: float) -> pd.DataFrame:
    """Segments are counted from 1, and measured from the first joint."""
    defects = listed[["joint_index", "distance_m", "length_mm", "field_length_mm"]][listed["status"] == "active"]
    defects = defects.assign(length_mm=defects["field_length_mm"].fillna(defects["length_mm"]))
    start = joints["distance_m"]
    ends = defects["distance_m"] + defects["length_mm"] / 1000
    last = ends.groupby(defects["joint_index"]).max().reindex(joints.index)
    return joints.assign(
        end_m=np.fmax(start + joints["length_m"].fillna(0), last),
        segment=((start - start.min()) / length + 1e-9).astype(np.int64) + 1,
        corrosion_start_m=defects.groupby("joint_index")["distance_m"].min(),
        corrosion_end_m=last,
    )


def fill_in_pipe(piece: PipeToFill) -> None:
    """Add the pipe to each defect, and check the pressures that follow against the vendor's."""
    listing = ListingRead.model_validate(piece.listed.json(RECORD))
    place = Place(listing.file, listing.sheet)
    defects = with_pipe(piece.listed.table(LISTED_DEFECTS), piece.line, place)
    sound = sound_rows(defects)
    require_pipe(sound, piece.burst_model, place)
    vendor_checks = compare_with_vendor(sound, listing.columns, piece.burst_model, place)
    if piece.has_unknown_profile and piece.burst_model == VENDORS_FORMULA:
        check_effective_area_pressures(sound, place)

    defects = derated(defects, piece.line)
    measured = as_measured(derated(sound, piece.line))
    nominal = pd.DataFrame(nominal_checks(measured, piece.burst_model), measured.index)
    piece.store.put_columns(INGESTED_DEFECTS, defects.assign(**nominal))
    piece.store.put_table(JOINTS, with_segments(piece.listed.table(LISTED_JOINTS), defects, piece.segment_length_m))
    piece.store.put_json(RECORD, PipeChecks(vendor_checks=vendor_checks, doubts=place.doubts).as_json())
