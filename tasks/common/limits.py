"""The largest inputs that are accepted. docs/listings.md states them for users."""

ROWS = 5_000_000
COLUMNS = 1_000
UNPACKED_BYTES = 2 * 1024**3
WORKBOOK_MEMORY_BYTES = 4 * 1024**3
JOB_BYTES = 16 * 1024**2
DEFECTS_PER_JOINT = 20_000
TIME_STEPS = 1_000
YEARS = 200
