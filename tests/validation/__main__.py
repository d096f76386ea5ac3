"""Write docs/validation.md and its figures: python -m tests.validation. It needs the `figures` extra."""

import string
import warnings
from pathlib import Path

import matplotlib

from tests.files import ROOT
from tests.validation import calibration, pipelines, problems

matplotlib.use("Agg")
warnings.simplefilter("ignore")
figures = ROOT / "docs" / "validation"
figures.mkdir(exist_ok=True)
parts = calibration.sections() | pipelines.sections(figures) | problems.sections()
page = string.Template(Path(__file__).with_name("page.md").read_text(encoding="utf-8")).substitute(parts)
(ROOT / "docs" / "validation.md").write_text(page, encoding="utf-8")
