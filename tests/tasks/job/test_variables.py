"""A variable's table changes only what it names."""

import dataclasses

import pytest

from relcore.pipe.profile import FORMULAS_PROFILE
from tasks.common.errors import InputError
from tasks.job.reading import read_job
from tests.files import GUMBEL, LINE

PRESET = 'preset = "gong-zhou-2017"'
UNITS = {
    "wall": "mm",
    "yield_strength": "MPa",
    "tensile_strength": "MPa",
    "pressure": "MPa",
    "depth": "mm",
    "length": "mm",
    "depth_growth": "mm/yr",
    "length_growth": "mm/yr",
    "model_error": "",
}
MEANS = {"yield_strength": 480, "tensile_strength": 560, "model_error": 1.2}


@pytest.fixture
def variables(tmp_path):
    def resolve(of_model="", of_line="", model=""):
        text = f"[model]\n{model}\n[model.variables]\n{of_model}\n{LINE}[line.variables]\n{of_line}\n"
        (tmp_path / "job.toml").write_text(f'{text}[[line.run]]\nfile = "a.csv"\ndate = 2020-01-01\n')
        job = read_job(tmp_path / "job.toml")
        return job.variables(job.lines[0])

    return resolve


def single_keys(name):
    """Each key that this variable can have alone, as TOML, with the fields that it must change."""

    def quantity(value):
        return f'"{value} {UNITS[name]}"' if UNITS[name] else value

    mean = MEANS.get(name, 7)
    yield f"mean = {quantity(mean)}", {"mean": mean, "bias": None}
    yield "cov = 0.2", {"cov": 0.2, "std": None}
    yield f"std = {quantity(0.05)}", {"cov": None, "std": 0.05}
    yield "correlation = 0.3", {"correlation": 0.3}
    yield 'distribution = "constant"', {"distribution": "normal", "cov": 0, "std": None}
    if name not in ("depth_growth", "length_growth", "model_error"):
        yield "bias = 1.2", {"mean": None, "bias": 1.2}
    if name not in ("tensile_strength", "length_growth"):
        yield 'distribution = "logistic"', {"distribution": "logistic"}
    if name == "pressure":
        yield 'renewed = "never"', {"renewed": "never"}
        yield 'renewed = "yearly"', {"renewed": "yearly"}


@pytest.mark.parametrize("model", ["", PRESET, 'growth = "two-phase"'])
@pytest.mark.parametrize("name", UNITS)
def test_one_key_changes_nothing_else(variables, name, model):
    defaults = variables(model=model)
    for key, changes in single_keys(name):
        if (name, model) == ("depth_growth", "") and "mean" in changes:  # It replaces each defect's own law, whole.
            changes = {"distribution": "weibull", "cov": 1} | changes
        expected = defaults | {name: dataclasses.replace(defaults[name], is_default=False, **changes)}
        table = f"{name} = {{ {key} }}"
        assert variables(of_model=table, model=model) == expected, table
        assert variables(of_line=table, model=model) == expected, table


@pytest.mark.parametrize(
    ("model", "distribution", "mean"),
    [("", "gamma", None), (PRESET, "weibull", 0.25), ('growth = "gamma-process"', "gamma", 0.25)],
)
def test_a_cov_of_growth_keeps_the_default_mean(variables, model, distribution, mean):
    growth = variables("depth_growth = { cov = 0.4 }", model=model)["depth_growth"]
    assert (growth.distribution, growth.mean, growth.cov) == (distribution, mean, 0.4)


def test_a_distribution_with_a_spread_keeps_the_mean_and_the_renewal(variables):
    names = ("pressure", "yield_strength", "depth_growth")
    found = variables("\n".join(f'{name} = {{ distribution = "lognormal", cov = 0.05 }}' for name in names))
    assert (found["pressure"].bias, found["pressure"].renewed) == (1.05, "yearly")
    assert (found["yield_strength"].bias, found["depth_growth"].bias) == (1.1, 1)


@pytest.mark.parametrize(
    ("keys", "renewed"),
    [
        ("bias = 1.05, cov = 0.03", "yearly"),
        ('distribution = "gumbel", bias = 1.05, cov = 0.03', "yearly"),
        ('distribution = "gumbel", bias = 1.05, cov = 0.03, renewed = "never"', "never"),
    ],
)
def test_the_pressure_is_renewed_each_year_unless_the_job_says_never(variables, keys, renewed):
    assert variables(f"pressure = {{ {keys} }}")["pressure"].renewed == renewed


def test_a_line_keeps_what_the_model_names(variables):
    found = variables(
        'depth_growth = { mean = "0.3 mm/yr", std = "0.1 mm/yr" }', 'depth_growth = { distribution = "gamma" }'
    )
    growth = found["depth_growth"]
    assert (growth.distribution, growth.mean, growth.cov, growth.std) == ("gamma", 0.3, None, 0.1)


@pytest.mark.parametrize(
    ("table", "distribution"),
    [(GUMBEL, "gumbel"), ("model_error = { mean = 1.297, std = 0.3 }", "lognormal"), ("model_error = 1.297", "normal")],
)
def test_a_model_error_with_a_mean_and_a_spread_is_the_whole_error_of_the_bare_formula(variables, table, distribution):
    found = variables(table)
    error = found["model_error"]
    assert (error.distribution, error.mean, error.correlation) == (distribution, 1.297, 0)
    assert (found["profile"].mean, found["profile"].cov) == (FORMULAS_PROFILE, 0)


def test_another_formula_has_its_own_default_unless_the_job_gives_a_whole_error(variables):
    def parts(table):
        found = variables(table, model='burst = "dnv-rp-f101"')
        return found["model_error"].distribution, found["model_error"].cov, found["profile"].mean

    assert parts("") == parts("model_error = { mean = 1.02, cov = 0.089 }") == ("lognormal", 0.089, 0.386)
    assert parts("model_error = { cov = 0.15 }") == ("lognormal", 0.15, 0.386)
    assert parts("model_error = { mean = 1.02, cov = 0.1 }") == ("normal", 0.1, 0)


def test_a_flat_profile_goes_with_an_adjusted_model_error(variables):
    found = variables("model_error = { cov = 0.15 }", model='profile = "flat"')
    assert (found["profile"].mean, found["model_error"].mean, found["model_error"].cov) == (0, 1.153, 0.15)


@pytest.mark.parametrize(
    ("table", "model", "message"),
    [
        ('length_growth = { distribution = "weibull", mean = "1 mm/yr" }', "", "needs its cov or std"),
        ("depth_growth = { bias = 2 }", "", "no nominal value"),
        ("model_error = { bias = 1.2 }", "", "no nominal value"),
        ("model_error = { mean = 1.2 }", 'burst = "simplified-rstreng"', "no default for simplified"),
        ("model_error = { cov = 0.1 }", f'{PRESET}\nburst = "pcorrc"', "no default for pcorrc"),
        (GUMBEL, 'profile = "flat"', "profile is for a default"),
    ],
)
def test_a_table_that_cannot_be_completed_is_refused(variables, table, model, message):
    with pytest.raises(InputError, match=message):
        variables(table, model=model)
