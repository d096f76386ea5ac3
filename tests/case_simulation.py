"""The plain simulation behind data/cases, which writes each case's expected.csv again.

python -m tests.case_simulation [CASE ...] [--samples N] [--seed S] [--out FOLDER]

It reads the job and the listings itself, and uses none of relcore's code: no FORM, no kernel, and its own modified
B31G. Every variable is sampled but for each defect's own part of the model error, which is integrated exactly.

Whichever mode comes first counts, over all the joint's defects. If both hold at the inspection it is a burst, with the
capacity taken at the leak depth. `correlation` is that of one variable between two defects, in normal space.
"""

import argparse
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import special

from tests.files import CASES
from tests.simulation import frozen

YEARS = (0, 1, 2, 4, 6, 8, 10, 15)
MODES = ("leak", "burst")
LARGEST_ERROR = 0.04
"""Of a probability. One with a larger standard error is left out."""
GAMMA_STEPS_A_YEAR = 4
"""The gamma process is sampled this often, and is linear in between."""
AT_A_TIME = 5000
"""Samples. With 30 defects, or 60 steps of ten, the arrays stay within some tens of megabytes."""
UNITS = ("mm", "mm/yr", "MPa")
"""Those that the cases use. Nothing is converted."""


def number(quantity):
    if not isinstance(quantity, str):
        return quantity
    value, unit = quantity.split()
    assert unit in UNITS, f"{quantity} is not in one of {UNITS}"
    return float(value)


def modified_b31g(diameter, wall, yield_strength, depth, length):
    """Kiefner and Vieth (1989), in mm and MPa."""
    z = length**2 / (diameter * wall)
    short = np.minimum(z, 50)
    bulging = np.where(z <= 50, np.sqrt(1 + 0.6275 * short - 0.003375 * short**2), 3.3 + 0.032 * z)
    lost = 0.85 * depth / wall
    return 2 * wall / diameter * (yield_strength + 68.95) * (1 - lost) / (1 - lost / bulging)


class Variable:
    """One entry of the job's variables, at each defect of a joint. Its arrays run over defects, and then samples."""

    def __init__(self, stated, nominal):
        self.family, self.correlation = stated["distribution"], stated["correlation"]
        self.mean = (
            np.full_like(nominal, number(stated["mean"])) if "mean" in stated else nominal * stated.get("bias", 1)
        )
        self.std = np.full_like(nominal, number(stated["std"])) if "std" in stated else self.mean * stated["cov"]
        if self.family != "normal":
            assert np.ptp(self.mean) == 0, "only a normal variable may differ between the defects"
            self.law = frozen(self.family, self.mean.flat[0], self.std.flat[0])

    def common_part(self, random, samples):
        return np.sqrt(self.correlation) * random.standard_normal((1, samples))

    def draw(self, random, samples):
        u = self.common_part(random, samples)
        if self.correlation < 1:
            u = u + np.sqrt(1 - self.correlation) * random.standard_normal((len(self.mean), samples))
        return self.mean + self.std * u if self.family == "normal" else self.law.isf(special.ndtr(-u))

    def log_chance_above(self, value, common):
        """Of each defect's value, given the part that all share."""
        with np.errstate(over="ignore"):
            u = special.ndtri(self.law.cdf(value))
        return special.log_ndtr((common - u) / np.sqrt(1 - self.correlation))


def smooth_growth(rate, room, exponent):
    """When the first defect has used up its `room`, and each defect's gain in depth as a function of the time."""
    first_leak = (np.maximum(room, 0) / rate).min(axis=0) ** (1 / exponent)
    return first_leak, lambda time: rate * time**exponent


def gamma_growth(variable, room, random):
    """The same for independent gamma increments, where each year's gain is distributed as the variable."""
    assert variable.family == "gamma" and variable.correlation == 0
    steps, shape = max(YEARS) * GAMMA_STEPS_A_YEAR, (variable.mean.flat[0] / variable.std.flat[0]) ** 2
    gains = random.gamma(shape / GAMMA_STEPS_A_YEAR, variable.mean.flat[0] / shape, (steps, *room.shape))
    path = np.concatenate([np.zeros((1, *room.shape)), gains.cumsum(axis=0)])

    def at(step):
        return np.take_along_axis(path, np.broadcast_to(step, room.shape)[None], axis=0)[0]

    def gain(time):
        step = np.minimum(time * GAMMA_STEPS_A_YEAR, steps - 1).astype(int)
        return at(step) + (time * GAMMA_STEPS_A_YEAR - step) * (at(step + 1) - at(step))

    last = np.clip((path < room).sum(axis=0) - 1, 0, steps - 1)
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        crossing = np.where(room > 0, last + (room - at(last)) / (at(last + 1) - at(last)), 0)
    return crossing.min(axis=0) / GAMMA_STEPS_A_YEAR, gain


def variables_of(model, line, defects):
    def listed(column):
        return defects[[column]].to_numpy(dtype=float)

    ones = np.ones((len(defects), 1))
    nominal = {name: listed(f"{name}_mm") for name in ("wall", "depth", "length")}
    nominal |= {"yield_strength": number(line["smys"]) * ones, "pressure": number(line["maop"]) * ones}
    nominal |= dict.fromkeys(("depth_growth", "length_growth", "model_error"), ones)
    stated = model["variables"] | line.get("variables", {})
    return {name: Variable(stated[name], values) for name, values in nominal.items()}


def chances(model, diameter, variables, random, samples):
    """Each sample's probability of having failed, by mode, year and sample."""
    drawn = ("wall", "depth", "length", "length_growth", "yield_strength", "pressure")
    wall, depth, length, lengthening, strength, pressure = (variables[name].draw(random, samples) for name in drawn)
    leak_depth, error = model["leak_depth_fraction"] * wall, variables["model_error"]
    if model["growth"] == "gamma-process":
        first_leak, gain = gamma_growth(variables["depth_growth"], leak_depth - depth, random)
    else:
        exponent = {"linear": 1, "power": model.get("growth_exponent")}[model["growth"]]
        first_leak, gain = smooth_growth(variables["depth_growth"].draw(random, samples), leak_depth - depth, exponent)
    common, found = error.common_part(random, samples), []
    for year in YEARS:
        time = np.minimum(first_leak, year)  # Capacity only falls, so a burst by then is a burst at some time before.
        size = np.clip(depth + gain(time), 0, leak_depth), np.maximum(length + lengthening * time, 0)
        capacity = modified_b31g(diameter, wall, strength, *size)
        log_holds = error.log_chance_above(pressure / capacity, common).sum(axis=0)
        found.append([np.exp(log_holds) * (first_leak <= year), -np.expm1(log_holds)])
    return np.swapaxes(found, 0, 1)


def simulate_joint(model, line, defects, random, samples):
    variables, total, squares = variables_of(model, line, defects), 0, 0
    for done in range(0, samples, AT_A_TIME):
        part = chances(model, number(line["diameter"]), variables, random, min(AT_A_TIME, samples - done))
        total, squares = total + part.sum(axis=2), squares + (part**2).sum(axis=2)
    mean = total / samples
    error = np.sqrt(np.maximum(squares / samples - mean**2, 0) / samples)
    index = pd.MultiIndex.from_product([MODES, YEARS], names=["mode", "year"])
    return pd.DataFrame({"probability": mean.ravel(), "standard_error": error.ravel()}, index).reset_index()


def simulate_case(case, samples, seed=0, largest_error=LARGEST_ERROR):
    """The table of expected.csv."""
    job, random, parts = tomllib.loads((CASES / case / "job.toml").read_text()), np.random.default_rng(seed), []
    assert (job["model"]["burst"], job["assessment"]["interaction"]) == ("modified-b31g", "none")
    for line in job["line"]:
        (run,) = line["run"]
        for joint, defects in pd.read_csv(CASES / case / run["file"]).groupby("joint"):
            found = simulate_joint(job["model"], line, defects, random, samples)
            parts.append(found.assign(line=line["name"], joint=joint))
    table = pd.concat(parts)[["line", "joint", "year", "mode", "probability", "standard_error"]]
    return table[table["standard_error"] < largest_error * table["probability"]]


def errors_apart(case, table):
    """For each row that is stored too, the difference in standard errors of that difference."""
    both = table.merge(pd.read_csv(CASES / case / "expected.csv"), on=list(table.columns[:4]), suffixes=("", "_stored"))
    rounding = 5e-5 * both["probability_stored"]  # The files have five digits.
    error = np.sqrt(both["standard_error"] ** 2 + both["standard_error_stored"] ** 2 + rounding**2)
    return (both["probability"] - both["probability_stored"]) / error


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("cases", nargs="*", metavar="CASE", help="names of folders in data/cases (default: all)")
    parser.add_argument("--samples", type=int, default=2_000_000, help="for each joint (default: %(default)s)")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--out", type=Path, default=CASES, help="gets CASE/expected.csv (default: data/cases)")
    given, known = parser.parse_args(arguments), sorted(job.parent.name for job in CASES.glob("*/job.toml"))
    if set(given.cases) - set(known) or given.samples < AT_A_TIME:
        parser.error(f"give at least {AT_A_TIME} samples, and any of the cases {', '.join(known)}")
    for case in given.cases or known:
        table = simulate_case(case, given.samples, given.seed)
        apart = errors_apart(case, table).abs()
        (given.out / case).mkdir(parents=True, exist_ok=True)
        table.to_csv(given.out / case / "expected.csv", index=False, float_format="%.4e", lineterminator="\n")
        print(f"{case}: {len(table)} rows. The {len(apart)} also stored are within {apart.max():.1f} standard errors.")


if __name__ == "__main__":
    main()
