"""The inputs that are accepted. docs/listing-reference.md states the limits for users."""

# These keep one listing within a few gigabytes of memory, whatever its file claims to hold.
ROWS = 5_000_000
COLUMNS = 1_000
UNPACKED_BYTES = 2 * 1024**3
CELLS = 50_000_000
JOB_BYTES = 16 * 1024**2

# A spreadsheet has no column past XFD, and holds a quarter as much in a cell.
LAST_COLUMN = 16_384
CELL_LENGTH = 2**17

# These bound the work on one joint. Each is far beyond any real need.
DEFECTS_PER_JOINT = 20_000
TIME_STEPS = 1_000
YEARS = 200

# A line costs half a second however short it is, a zone one pass over its line, and a run one comparison.
LINES = 5_000
ZONES = 2_000
RUNS = 50

# These ranges cover any steel pipeline with a wide margin, so a value outside one has the wrong unit or column.
WALL_MM = (1, 100)
DIAMETER_MM = (25, 3000)
STRENGTH_MPA = (100, 1500)
PRESSURE_MPA = (0.05, 150)
DISTANCE_M = (-1e7, 2e7)
LENGTH_MM = (0, 1e5)
WIDTH_MM = (0, 1e4)
LENGTH_TOLERANCE_MM = (0, 1e3)
