"""Where things are, and the least that a job and a listing hold."""

from pathlib import Path

ROOT = Path(__file__).parents[1]
CASES = ROOT / "data" / "cases"
FAULTS = ROOT / "data" / "faults"
SHARED = ROOT.parent / "shared"

STAGES = ("ingest", "growth", "segment", "assess", "aggregate", "export")
PLAIN = "joint,distance_m,wall_mm,depth_mm,length_mm,width_mm"
LINE = '[[line]]\nname = "a"\ndiameter = "610 mm"\ngrade = "X65"\nmaop = "7 MPa"\n'
REAL_PIPE = ("--diameter", "24 in", "--grade", "X65", "--maop", "1025 psi")
