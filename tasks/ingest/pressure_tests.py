"""Whether a line can have held the pressures that its job says."""

import numpy as np

from relcore.pipe.burst import modified_b31g
from tasks.common.errors import InputError, quoted
from tasks.ingest.defects import sound_rows
from tasks.storage.network import IngestedLine
from tasks.storage.result_tables import JOINTS
from tasks.storage.tables import INGESTED_DEFECTS

_OF_THE_PIPE = ["status", "joint", "distance_m", "diameter_mm", "wall_mm", "smys_mpa"]


def require_credible_pressures(ingested: IngestedLine) -> None:
    """Stop at a test on no listed pipe, and at a pressure that its weakest pipe could not hold with no defect."""
    line = ingested.line
    if not (line.pressure_tests or line.held_pressure_mpa):
        return
    pipe = sound_rows(ingested.table(INGESTED_DEFECTS, _OF_THE_PIPE))
    diameter, wall, smys = (pipe[name].to_numpy() for name in ("diameter_mm", "wall_mm", "smys_mpa"))
    sound = modified_b31g(diameter, wall, smys, 0 * wall, wall)
    joints = ingested.table(JOINTS, ["distance_m", "end_m"])
    stated = [("held_pressure", line.held_pressure_mpa or 0.0, -np.inf, np.inf)]
    for number, test in enumerate(line.pressure_tests, 1):
        name = f"pressure_test {number}"
        is_a_stretch = (test.start_m, test.end_m) != (None, None)
        if is_a_stretch and not ingested.listing.has_distances:
            raise InputError(f"line {quoted(line.name)}: {name} has a stretch, and the listing has no distances.")
        if test.stretch[0] > joints["end_m"].max() or test.stretch[1] < joints["distance_m"].min():
            raise InputError(
                f"line {quoted(line.name)}: {name} is on none of the listed pipe. Check its start and end."
            )
        stated.append((name, test.pressure_mpa, *test.stretch))
    for name, pressure, start, end in stated:
        strength = np.where(pipe["distance_m"].between(start, end), sound, np.inf)
        if pressure > strength.min(initial=np.inf):
            raise InputError(
                f"line {quoted(line.name)}: {name} is {pressure:.4g} MPa, and sound pipe on joint "
                f"{quoted(pipe['joint'].iloc[strength.argmin()])} would burst at {strength.min():.4g} MPa. Check it, "
                "its unit and the pipe."
            )
