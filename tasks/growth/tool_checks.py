"""What the digs after a run show of its tool."""

import numpy as np
import pandas as pd

from relcore.evidence.agreement import agreement_bounds, level_2_verdict
from relcore.pipe.sizing import FIELD_TOLERANCE_MM, sizing_std
from tasks.job.run import Run
from tasks.storage.records import Dig, DigCheck


def dig_check(line: str, run: Run, dug: pd.DataFrame, tool: dict[str, float]) -> DigCheck:
    """`tool` has what the line's model makes of the tool at these defects, beyond any bias that the job states."""
    stated = dug["depth_std_mm"] / sizing_std(1.0, run.tolerance_certainty)
    difference = dug["depth_mm"] - dug["field_depth_mm"]
    agrees = difference.abs() <= np.hypot(stated, FIELD_TOLERANCE_MM)
    bounds = agreement_bounds(int(agrees.sum()), len(dug))
    depths = (dug[name] / dug["wall_mm"] for name in ("depth_mm", "field_depth_mm"))
    return DigCheck(
        line=line,
        date=str(run.date) if run.date else None,
        digs=[
            Dig(source_row=row, listed=round(listed, 4), measured=round(measured, 4), agrees=agreement)
            for row, listed, measured, agreement in zip(dug["source_row"], *depths, agrees, strict=True)
        ],
        tolerance=float((stated / dug["wall_mm"]).median()),
        certainty=run.tolerance_certainty,
        agreeing=int(agrees.sum()),
        bounds=list(bounds),
        verdict=level_2_verdict(bounds, run.tolerance_certainty),
        mean_difference=float((difference / dug["wall_mm"]).mean()),
        **tool | {"bias": tool["bias"] + (run.depth_bias or 0)},
    )
