"""How each listing was read, and how each line's runs compare. They are kept as JSON, and go into the manifest."""

from typing import Literal

from pydantic import BaseModel, ConfigDict, Field, JsonValue, computed_field

from tasks.common.errors import quoted


class Record(BaseModel):
    model_config = ConfigDict(frozen=True, defer_build=True, protected_namespaces=())

    def as_json(self) -> dict[str, JsonValue]:
        """A field that was never given is left out."""
        return self.model_dump(exclude_unset=True)


STAKES = ANY_RESULT, SOME_DIGS, NO_DECISION = "any result", "some digs", "no decision"
"""What a doubt could change, the gravest first."""


class Doubt(Record):
    """Something that whoever reads the results should know of the data or the job."""

    text: str
    could_change: str
    topic: str
    """A few words that name one that could change some digs. The terminal gives a graver one whole."""
    line: str | None

    @property
    def in_full(self) -> str:
        return f"Line {quoted(self.line)}: {self.text}" if self.line else self.text

    def of(self, line: str) -> "Doubt":
        return self.model_copy(update={"line": line})


def doubt(text: str, topic: str = "") -> Doubt:
    """One that could change any result or, with a topic, only some digs."""
    return Doubt(text=text, could_change=SOME_DIGS if topic else ANY_RESULT, topic=topic, line=None)


def remark(text: str) -> Doubt:
    """One that could change no decision."""
    return Doubt(text=text, could_change=NO_DECISION, topic="", line=None)


class ColumnRead(Record):
    field: str
    heading: str
    unit: str | None


class WeldSheetRead(Record):
    sheet: str | None
    welds: int
    columns: list[ColumnRead]


class Inference(Record):
    """What the data settled, where the headings did not."""

    settings: list[str]
    """The lines of [[line.run]] that say the same."""
    evidence: str


class SheetRead(Record):
    sheet: str | None
    form: str
    """How the file is stored, in words."""
    heading_row: int
    columns: list[ColumnRead]
    rows: dict[str, int]
    """How many rows went to each outcome. They add up to `total_rows`."""
    total_rows: int
    weld_sheet: WeldSheetRead | None
    has_distances: bool = True
    """False if the listing has only offsets, so that its joints were laid end to end."""
    inferences: list[Inference] = Field(default_factory=list)


class EarlierRun(SheetRead):
    file: str
    date: str


class VendorCheck(Record):
    """Our figures against one column of the vendor's."""

    what: str
    model: str
    rows: int
    median_ratio: float
    largest_difference: float
    agrees: bool


class PipeChecks(Record):
    vendor_checks: list[VendorCheck]
    doubts: list[Doubt]


class LeftOut(Record):
    """The rows of one sort that are not in the ranking, and the worst of them."""

    why: Literal["repaired", "set aside", "not assessed"]
    rows: int
    worst_row: int
    joint: str | None
    kind: str
    depth: float | None
    """As a fraction of the wall or, for a dent, of the diameter."""
    severity: float
    """Orders the rows of one sort, across lines too. The worst has the greatest."""


class ListingRead(SheetRead):
    """One run's listing. In the manifest it is a line's newest."""

    line: str
    file: str
    sha256: str
    defects: int
    active_defects: int
    set_aside: int
    joints: int
    left_out: list[LeftOut] = Field(default_factory=list)
    vendor_checks: list[VendorCheck]
    doubts: list[Doubt]
    earlier_runs: list[EarlierRun] = Field(default_factory=list)

    @computed_field  # type: ignore[prop-decorator]
    @property
    def warnings(self) -> list[str]:
        return [each.text for each in self.doubts]

    @property
    def unassessed(self) -> int:
        """The rows of damage that is neither assessed nor repaired."""
        return sum(part.rows for part in self.left_out if part.why != "repaired")


class Interval(Record):
    """Two consecutive runs. A name that starts with `previous_` is the older run's."""

    run: int
    """The newer run, counted from 1 at the oldest."""
    date: str
    previous_date: str
    aligned_by: str
    is_confirmed: bool
    """Whether there is enough evidence that both are of one line."""
    is_reversed: bool
    odometer_ratio: float
    clock_offset_deg: float | None
    clock_is_mirrored: bool | None
    welds: int
    previous_welds: int
    paired_welds: int
    defects: int
    previous_defects: int
    matched: int
    previous_matched: int
    same_depth: int
    """The matches whose two depths are exactly the same."""
    by_hand: int
    apparent_gain_mm: float | None = None
    """The mean gain in depth of the sure matches, less only a bias that the job states."""
    joints_with_other_wall: list[str] = Field(default_factory=list)
    """These three name joints as the newer run does."""
    replaced_joints: list[str] = Field(default_factory=list)
    """Their wall or length has changed, and none of their defects is still there."""
    joints_that_lost_defects: list[str] = Field(default_factory=list)
    """Only their defects suggest new pipe."""


class LineGrowth(Record):
    line: str
    intervals: list[Interval]
    mean_rate_mm_per_yr: float | None
    """The mean of the rates that are used. None where the newest run has no corrosion."""
    mean_rate_std_mm_per_yr: float | None = None
    """The doubt that the whole line shares."""
    inferred_biases: list[float] | None = None
    """By run, as fractions of the wall."""
    model: dict[str, float] = Field(default_factory=dict)
    """The likeliest values of the unknowns that its defects share."""
    rows_that_keep_a_repair: list[int] = Field(default_factory=list)
    """Of the newest run. Each repair was recorded under an earlier run's names."""
    doubts: list[Doubt] = Field(default_factory=list)
    mill_rows_grown: list[int] = Field(default_factory=list)
    """The newest run's rows that have grown, although some run calls them manufacturing metal loss."""


class Stretch(Record):
    start_m: float
    end_m: float
    last_seen: str


class Carried(Record):
    """What a line's earlier runs found, the newest does not show, and is still assessed."""

    line: str
    anomalies: dict[str, int]
    """How many have each fate."""
    not_covered: list[Stretch]


class Dig(Record):
    """Depths are fractions of the wall."""

    source_row: int
    listed: float
    measured: float
    agrees: bool


class DigCheck(Record):
    """One run against the digs that followed it, by API 1163. Depths are fractions of the wall."""

    line: str
    date: str | None
    digs: list[Dig]
    tolerance: float
    """The median of those stated for the defects that were dug."""
    certainty: float
    agreeing: int
    bounds: list[float]
    """Level 2: on the fraction of the run's readings that are within tolerance."""
    verdict: Literal["confirmed", "rejected", "undecided"]
    mean_difference: float
    """Listed less measured. The deepest readings read too deep even with no bias."""
    bias: float
    """Level 3: how much too deep the tool reads, at the depths that were dug."""
    bias_std: float
    scatter: float
    """The tool's error over the one that would have been assumed with no digs."""


class LineEvidence(Record):
    growth: LineGrowth | None
    dig_checks: list[DigCheck]
