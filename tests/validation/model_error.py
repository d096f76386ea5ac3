"""Fit the default model error to full-scale burst tests, and cross-validate it.

python -m tests.validation.model_error

It prints the constants of relcore/pipe/profile.py, and the tables of docs/validation.md.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import optimize, stats

from relcore.pipe.burst import BURST_MODELS
from relcore.pipe.grades import GRADES
from relcore.pipe.profile import DEFAULT_ERRORS, SOUND_PIPE_ERROR, UNKNOWN_PROFILE, Moments, equivalent_depth
from tests.files import SHARED
from tests.simulation import frozen
from tests.validation.markdown import table

FLAT_SHARE = 0.1
"""An assumption. A quarter of the tests are flat, because those are easy to machine. No natural defect of them is."""
TAIL = 1e-5
"""The usual burst target. The error's spread is widened until it has the doubt of the fit at this probability."""
LEVELS = (np.arange(200) + 0.5) / 200
GUMBEL = frozen("gumbel", 1.297, 1.297 * 0.258)


class Fitted(NamedTuple):
    error: Moments
    profile: Moments


def read_tests():
    """Benjamin's are colonies of machined pits. The box round a colony is no flat defect, and is what relcore sees."""
    tests = pd.read_csv(SHARED / "reference" / "burst-tests.csv")
    return tests.assign(is_flat=~tests["id"].str.contains("real corrosion") & (tests["source"] != "BENJAMIN2016"))


def read_groove_tests():
    """The tests of axial defects that the POF would class as grooves or slots: under 3 A wide and twice as long, where
    A is the wall, or 10 mm if that is more. A test that is listed twice has the sizes of its first row."""
    tests = _read_cai().set_index("id")
    repeats = tests[tests["same_as"].isin(tests.index)]
    tests = tests.drop(repeats.index).fillna({"width_mm": repeats.set_index("same_as")["width_mm"]})
    width = tests["width_mm"]
    is_narrow = (width < 3 * tests["wall_mm"].clip(lower=10)) & (tests["length_mm"] >= 2 * width)
    return tests[is_narrow & ~tests["kind"].isin(["intact", "spiral"])]


def for_formula(tests, name):
    """The tests that have the strength which this formula takes. Only Cai et al. list tensile strengths."""
    if BURST_MODELS[name].strength == "tensile_strength" and "tensile_mpa" not in tests:
        theirs = _read_cai().drop_duplicates("same_as")[["same_as", "tensile_mpa"]]
        tests = tests.merge(theirs, left_on="id", right_on="same_as")
    return tests.assign(formula=name)


def _read_cai():
    return pd.read_csv(SHARED / "reference" / "burst-tests-cai.csv")


def read_new_tests():
    """Cai et al.'s axial and intact tests that are in no fit of an error."""
    tests = _read_cai().query("is_new == 1 and kind not in ['spiral', 'circumferential']")
    return tests.assign(is_flat=tests["kind"] == "machined")


def tensile_scatter():
    """Measured over specified tensile strength, for each distinct steel of a known grade, and how many those are."""
    steels = _read_cai().drop_duplicates(["grade", "tensile_mpa"]).query("grade in @GRADES")
    ratio = steels["tensile_mpa"] / steels["grade"].map(lambda grade: GRADES[grade].smts)
    return Moments(ratio.mean(), ratio.std() / ratio.mean()), len(ratio)


def predicted(tests, profiles=None):
    """By test and profile. With none, it is the formula's own."""
    model = BURST_MODELS[tests["formula"].iloc[0] if "formula" in tests else "modified-b31g"]
    names = "diameter_mm", "wall_mm", model.strength.replace("strength", "mpa"), "depth_mm", "length_mm"
    diameter, wall, strength, depth, length = (tests[name].to_numpy()[:, None] for name in names)
    depth = depth if profiles is None else equivalent_depth(depth, profiles, model.formula)
    return model.formula(diameter, wall, strength, depth, length)


def _log_errors(tests, profiles, is_flat):
    return np.log(tests["burst_mpa"].to_numpy()[:, None] / predicted(tests, profiles * ~np.asarray(is_flat)[:, None]))


def _log_likelihoods(tests, error, profile, is_flat):
    """The error is ln(median) and ln(spread), and the Weibull profile is ln(scale) and ln(shape)."""
    errors = _log_errors(tests, np.exp(profile[0]) * (-np.log(LEVELS)) ** np.exp(-profile[1]), is_flat)
    return np.log(stats.norm.pdf(errors, error[0], np.exp(error[1])).mean(axis=1) + 1e-300)


def _with_doubt(best, misfit):
    """The spread of a normal variable that has the same TAIL as the error, when the fit's own doubt is counted."""
    steps = 1e-3 * np.eye(len(best))
    hessian = [
        [misfit(best + a + b) - misfit(best + a - b) - misfit(best - a + b) + misfit(best - a - b) for b in steps]
        for a in steps
    ]
    draws = np.random.default_rng(0).multivariate_normal(best, np.linalg.inv(np.array(hessian) / 4e-6), 20_000)
    low = optimize.brentq(lambda x: stats.norm.cdf(x, draws[:, 0], np.exp(draws[:, 1])).mean() - TAIL, -5, best[0])
    return (low - best[0]) / stats.norm.ppf(TAIL)


def fit(tests):
    """First the error, with each test's profile flat or natural. Then one profile for a defect that may be either."""
    is_flat = tests["is_flat"].to_numpy()

    def misfit(guess):  # The small penalty keeps the natural profile's shape finite.
        return 0.5 * (guess[3] - 1) ** 2 - _log_likelihoods(tests, guess[:2], guess[2:], is_flat).sum()

    best = optimize.minimize(misfit, [0.1, -2.3, 0, 1]).x
    weights = np.where(is_flat, FLAT_SHARE / is_flat.sum(), (1 - FLAT_SHARE) / (~is_flat).sum())
    scale, shape = np.exp(
        optimize.minimize(lambda guess: -weights @ _log_likelihoods(tests, best[:2], guess, 0 * weights > 0), [0, 0]).x
    )
    laws = stats.lognorm(_with_doubt(best, misfit), scale=np.exp(best[0])), stats.weibull_min(shape, scale=scale)
    return Fitted(*(Moments(law.mean(), law.std() / law.mean()) for law in laws))


def scores(tests, fitted, is_flat):
    """For each test, the log density of tested over predicted pressure, and the probability of a lower one."""
    error, profile = (
        frozen(family, mean, mean * cov) for family, (mean, cov) in zip(("lognormal", "weibull"), fitted, strict=True)
    )
    errors = np.exp(_log_errors(tests, profile.ppf(LEVELS), is_flat))
    density = (error.pdf(errors) * errors).mean(axis=1) * predicted(tests)[:, 0] / tests["burst_mpa"]
    return pd.DataFrame({"score": np.log(density), "below": error.cdf(errors).mean(axis=1)})


def groove_score(grooves, mean):
    """The mean log density of these tests, under the default error and a profile of this mean and the default CoV."""
    fitted = Fitted(SOUND_PIPE_ERROR, UNKNOWN_PROFILE._replace(mean=mean))
    return scores(grooves, fitted, np.zeros(len(grooves), dtype=bool))["score"].mean()


def fit_groove_profile(grooves):
    """The likeliest mean. So few tests cannot show the error or the CoV too."""
    best = optimize.minimize_scalar(lambda mean: -groove_score(grooves, mean), bounds=(1e-3, 2), method="bounded")
    return UNKNOWN_PROFILE._replace(mean=best.x)


def cross_validated(tests, folds):
    """Each test's scores from a fit that has not seen its fold: under its own profile, and under the default."""
    parts = []
    for _, held in tests.groupby(folds):
        fitted = fit(tests.drop(held.index))
        unknown = scores(held, fitted, np.zeros(len(held), dtype=bool)).add_suffix("_unknown")
        parts.append(held.join(scores(held, fitted, held["is_flat"])).join(unknown))
    found = pd.concat(parts).sort_index()
    ratio = found["burst_mpa"] / predicted(found)[:, 0]
    return found.assign(score_gumbel=GUMBEL.logpdf(ratio), below_gumbel=GUMBEL.cdf(ratio))


def ten_folds(tests):
    return np.random.default_rng(0).permutation(len(tests)) % 10


def section():
    tests = read_tests()
    found, apart = cross_validated(tests, ten_folds(tests)), cross_validated(tests, tests["source"])
    rows = []
    for source, part in [*found.groupby("source"), ("All", found)]:
        alone = apart.loc[part.index]
        columns = part["score_gumbel"], part["score"], alone["score"], part["score_unknown"]
        lowest = (f"{(each['below'] < 0.01).sum()}" for each in (part, alone))
        rows.append((source, len(part), *(f"{column.mean():.2f}" for column in columns), ", ".join(lowest)))
    headings = "Gumbel", "Ours", "Its source held out", "Ours, with no profile given", "In the lowest 1%"
    return table(("Source", "Tests", *headings), rows)


def blind_scores(name):
    """The default's scores on the new tests, with their own profiles and with none. A score is of the log pressure."""
    tests, fitted = for_formula(read_new_tests(), name), Fitted(*DEFAULT_ERRORS[name])
    shift = np.log(tests["burst_mpa"] / predicted(tests)[:, 0])
    found = (scores(tests, fitted, is_flat) for is_flat in (tests["is_flat"], tests["is_flat"] & False))
    return [each.assign(score=each["score"] + shift, kind=tests["kind"]) for each in found]


def blind_section():
    def cell(found):
        return f"{found['score'].mean():.2f} ({(found['below'] < 0.01).sum()}, {(found['below'] < 0.1).sum()})"

    rows = []
    for name in DEFAULT_ERRORS:
        known, unknown = blind_scores(name)
        cells = map(cell, (known, unknown, unknown.query("kind == 'natural'")))
        rows.append((name, len(for_formula(read_tests(), name)), *cells))
    return table(
        ("Formula", "Fitted to", "49 new tests", "The same, with no profile given", "The 13 natural ones"), rows
    )


if __name__ == "__main__":
    print(*(f"{name}: {fit(for_formula(read_tests(), name))}" for name in BURST_MODELS), sep="\n")
    print(fit_groove_profile(read_groove_tests()), tensile_scatter(), section(), blind_section(), sep="\n\n")
