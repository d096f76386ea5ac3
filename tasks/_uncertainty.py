"""From a table of defects and a job's variables to the method's uncertain defects."""

import numpy as np
import pandas as pd

from relcore._burst import BURST_MODELS
from relcore._model import Defects, Uncertain, Variables
from tasks._batches import Settings
from tasks._clusters import starts_of
from tasks._pipe import strength_column


def uncertain_defects(table: pd.DataFrame, settings: Settings) -> Defects:
    def uncertain(name: str, nominal: str = "", sizing: str = "", grows: bool = False) -> Uncertain:
        variable = settings.variables[name]
        mean = (
            np.full(len(table), variable.mean) if variable.bias is None else variable.bias * table[nominal].to_numpy()
        )
        if variable.cov is not None:
            std = variable.cov * mean
        else:
            std = table[sizing].to_numpy() if variable.std is None else np.full(len(table), variable.std)
        share = table["grows"].to_numpy() if grows else 1.0
        return Uncertain(variable.distribution, mean * share, std * share, variable.correlation)

    burst_model = settings.method.burst_model
    variables = Variables(
        wall=uncertain("wall", "wall_mm"),
        depth=uncertain("depth", "depth_mm", "depth_std_mm"),
        depth_growth=uncertain("depth_growth", grows=True),
        length=uncertain("length", "length_mm", "length_std_mm"),
        length_growth=uncertain("length_growth", grows=True),
        strength=uncertain(BURST_MODELS[burst_model].strength, strength_column(burst_model)),
        pressure=uncertain("pressure", "maop_mpa"),
        model_error=uncertain("model_error"),
    )
    joint_starts = np.append(starts_of(table["joint_index"].to_numpy()), len(table))
    return Defects(variables, table["diameter_mm"].to_numpy(), table["can_leak"].to_numpy(), joint_starts)
