"""The name of every file in a results folder. A table's files are named after its schema."""

from tasks.storage import result_tables as tables

MANIFEST, WORKBOOK, REPORT = "manifest.json", "ranking.xlsx", "report.html"
DIG_SHEETS, DIG_RESULTS, GEOJSON, KML = "dig-sheets.html", "dig-results-blank.csv", "map.geojson", "map.kml"
_FOR_THE_FIELD = (DIG_SHEETS, DIG_RESULTS, GEOJSON, KML)
_OF_THE_RULES = (tables.CONDITIONS, tables.COMING_CONDITIONS, tables.RULES_NOT_APPLIED)

AS_PARQUET = (
    *(tables.DEFECTS, tables.JOINTS, tables.FEATURES, tables.CURVES, tables.SHARES, tables.SENSITIVITIES),
    *(tables.RANKING, tables.DIGS, tables.SEGMENTS, tables.LINES, tables.CHANGES, tables.MATCHES, tables.WELDS),
    *(tables.PRESSURES, tables.INTERVALS, tables.CARRIED, tables.CRACKS, tables.DIG_REASONS, *_OF_THE_RULES),
    *(tables.YEARS, tables.BUDGETS, tables.DECISIONS),
)
AS_CSV = (
    tables.RANKING,
    tables.SEGMENTS,
    tables.LINES,
    tables.YEARS,
    tables.DIGS,
    tables.DIG_REASONS,
    tables.DECISIONS,
    tables.CHANGES,
    tables.MATCHES,
    tables.CARRIED,
    tables.SET_ASIDE,
    *_OF_THE_RULES[:2],
)

RESULT_FILES = (
    *(table.parquet for table in AS_PARQUET),
    *(table.csv for table in AS_CSV),
    *_FOR_THE_FIELD,
    WORKBOOK,
    REPORT,
    MANIFEST,
)
"""The manifest is last, for it is the last to be published."""

OF_EVERY_INGEST = (tables.DEFECTS.parquet, tables.JOINTS.parquet, tables.FEATURES.parquet)
_OF_SOME_RUNS = (tables.CHANGES, tables.MATCHES, tables.WELDS, tables.CARRIED, tables.SET_ASIDE)
OF_EVERY_RUN = tuple(
    name
    for name in RESULT_FILES[:-1]
    if name not in _FOR_THE_FIELD and not any(name in (table.parquet, table.csv) for table in _OF_SOME_RUNS)
)
"""The files that are sure to be written, beside the manifest. Whether the others are is known only at the end."""
