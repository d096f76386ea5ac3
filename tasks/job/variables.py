"""The uncertainty model: what a job may say of each variable, and the defaults that it adjusts."""

import dataclasses
from typing import Annotated, Any, Generic, Literal, TypeAlias, TypeVar, get_args

import numpy as np
from pydantic import model_validator

from relcore.arrays import Floats
from relcore.pipe.burst import BURST_MODELS
from relcore.pipe.growth import Linear, TwoPhase
from relcore.pipe.profile import DEFAULT_ERRORS, SOUND_PIPE_ERROR, TENSILE_STRENGTH, own_profile
from relcore.probability.families import FAMILIES
from tasks.job.fields import Pressure, Strength, TomlTable, Wall, number, one_of, quantity

Mean = TypeVar("Mean")
Std = TypeVar("Std")


class Setting(TomlTable, Generic[Mean, Std]):
    """One variable, as a job writes it. A bare value is a constant."""

    distribution: Annotated[str, one_of([*FAMILIES, "constant"])] | None = None
    mean: Mean | None = None
    bias: Annotated[float, number(ge=0.1, le=10)] | None = None
    cov: Annotated[float, number(ge=0, le=3)] | None = None
    std: Std | None = None
    correlation: Annotated[float, number(ge=0, le=1)] | None = None

    @model_validator(mode="before")
    @classmethod
    def _bare_constant(cls, given: Any) -> Any:
        return given if isinstance(given, dict) else {"distribution": "constant", "mean": given}

    @model_validator(mode="after")
    def _one_of_each(self) -> "Setting":
        if self.mean is not None and self.bias is not None:
            raise ValueError("give mean or bias, not both")
        if self.cov is not None and self.std is not None:
            raise ValueError("give cov or std, not both")
        if self.distribution == "constant" and (self.cov or self.std):
            raise ValueError("a constant has no cov or std")
        return self

    @property
    def has_mean(self) -> bool:
        """Whether it gives the mean, as a value or as a bias."""
        return self.mean is not None or self.bias is not None

    @property
    def has_spread(self) -> bool:
        """Whether it gives the spread. That of a constant is zero."""
        return self.cov is not None or self.std is not None or self.distribution == "constant"


# Far beyond any real value, so that only a wrong unit is refused.
_Size = Annotated[float, quantity("mm", 0, 1e5)]
_Stress = Annotated[float, quantity("MPa", 0, 500)]
_DepthRate = Annotated[float, quantity("mm/yr", 0, 50)]
_LengthRate = Annotated[float, quantity("mm/yr", 0, 1000)]


Renewal: TypeAlias = Literal["yearly", "never"]
PROFILES = ("unknown", "flat", "grooved")


class PressureSetting(Setting[Pressure, _Stress]):
    renewed: Annotated[Renewal, one_of(get_args(Renewal))] | None = None


class VariableSettings(TomlTable):
    wall: Setting[Wall, _Size] | None = None
    yield_strength: Setting[Strength, _Stress] | None = None
    tensile_strength: Setting[Strength, _Stress] | None = None
    pressure: PressureSetting | None = None
    depth: Setting[_Size, _Size] | None = None
    length: Setting[_Size, _Size] | None = None
    depth_growth: Setting[_DepthRate, _DepthRate] | None = None
    length_growth: Setting[_LengthRate, _LengthRate] | None = None
    model_error: Setting[Annotated[float, number(ge=0.1, le=10)], Annotated[float, number(ge=0, le=5)]] | None = None

    def states(self, name: str) -> bool:
        """Whether the job gives more of this variable than its correlation."""
        setting = getattr(self, name)
        return setting is not None and bool(setting.model_fields_set - {"correlation"})

    def gives_mean(self, name: str) -> bool:
        """Whether the job gives this variable's mean, as a value or as a bias."""
        setting = getattr(self, name)
        return setting is not None and setting.has_mean


@dataclasses.dataclass(frozen=True)
class Variable:
    """One variable, resolved. With no `mean`, it is `bias` times each defect's nominal value.

    With neither `cov` nor `std`, the spread is each defect's own: its sizing error, or that of its rate.
    """

    distribution: str
    correlation: float
    unit: str
    mean: float | None = None
    bias: float | None = None
    cov: float | None = None
    std: float | None = None
    is_default: bool = True
    renewed: Renewal = "never"

    @property
    def is_renewed(self) -> bool:
        """Whether it takes a new value each year. A constant never does."""
        return self.renewed == "yearly" and bool(self.cov or self.std)

    def moments(self, nominal: Floats, sizing_std: Floats) -> tuple[Floats, Floats]:
        """The mean and standard deviation at defects of these nominal values and sizing errors."""
        mean = np.full(len(nominal), self.mean) if self.bias is None else self.bias * nominal
        if self.cov is not None:
            return mean, self.cov * mean
        return mean, sizing_std if self.std is None else np.full(len(nominal), self.std)


_OWN_GROWTH = Variable("gamma", 0.5, "mm/yr", bias=1.0)
"""Each defect's own mean and spread, from its line's evidence."""

_DEFAULTS = {
    # Wall and pressure are from Gong and Zhou (2017). The correlations and the growth are assumptions.
    "wall": Variable("normal", 1.0, "mm", bias=1.0, cov=0.015),
    "yield_strength": Variable("lognormal", 1.0, "MPa", bias=1.1, cov=0.04),
    "tensile_strength": Variable("lognormal", 1.0, "MPa", bias=TENSILE_STRENGTH.mean, cov=TENSILE_STRENGTH.cov),
    "pressure": Variable("gumbel", 1.0, "MPa", bias=1.05, cov=0.03, renewed="yearly"),
    "depth": Variable("normal", 0.5, "mm", bias=1.0),
    "length": Variable("normal", 0.5, "mm", bias=1.0),
    "depth_growth": Variable("weibull", 0.5, "mm/yr", cov=1.0),  # About a mean that the job states.
    "length_growth": Variable("normal", 0.5, "mm/yr", mean=0.0, cov=0.0),
    "model_error": Variable("lognormal", 0.0, ""),  # For the bare formula. A table gives its mean and spread.
}
_PRESET_GROWTH = Variable("weibull", 0.5, "mm/yr", mean=0.25, cov=0.5)
"""The distribution and the CoV are Gong and Zhou's (2017). The mean is an assumption."""
_GAMMA_PROCESS_GROWTH = dataclasses.replace(_PRESET_GROWTH, distribution="gamma")
"""The spread of independent gains averages away over the years, so the usual mean would leave no defect fast."""

_PRESETS = {
    "gong-zhou-2017": {
        "pressure": Variable("gumbel", 1.0, "MPa", bias=1.05, cov=0.03, renewed="never"),
        "depth_growth": _PRESET_GROWTH,
        "model_error": Variable("gumbel", 0.0, "", mean=1.297, cov=0.258),
    },
}
"""The variables in which each preset differs from the defaults. A preset's model error is for modified B31G."""
MODEL_PRESETS = tuple(_PRESETS)

_FLAT_PROFILE = Variable("normal", 0.0, "", mean=0.0, cov=0.0, is_default=False)
_NO_MODEL_ERROR = Variable("normal", 0.0, "")
"""For the other formulas, bare. The job must give the mean and the spread."""

_WITHOUT_NOMINAL = ("depth_growth", "length_growth", "model_error")
_WIDEST_COV = {"wall": 0.25, "yield_strength": 0.5, "tensile_strength": 0.5, "pressure": 1.0, "model_error": 1.0}
"""The widest CoV that is accepted. A wider one is probably a percentage that was typed as a fraction."""


def _is_whole_error(error: Setting) -> bool:
    """Whether a table gives a mean and a spread of its own. To write out a default is the same as to leave it out."""
    has_own_mean = error.has_mean and error.mean != SOUND_PIPE_ERROR.mean
    return has_own_mean and error.has_spread and error.cov != SOUND_PIPE_ERROR.cov


def has_profile(burst: str, preset: str | None, *layers: VariableSettings) -> bool:
    """Whether the model error has its two parts, and so follows each defect's profile.

    A table with both a mean and a spread of its own gives tested over predicted pressure. That already has the
    profile's effect in it, so it applies to the bare formula.
    """
    if preset or burst not in DEFAULT_ERRORS:
        return False
    errors = [layer.model_error for layer in layers if layer.model_error]
    if burst == "modified-b31g":
        return not any(map(_is_whole_error, errors))
    own = [error for error in errors if (error.mean, error.cov) != DEFAULT_ERRORS[burst][0]]
    return not (any(error.has_mean for error in own) and any(error.has_spread for error in own))


def _defaults(burst: str, preset: str | None, growth_law: Linear) -> dict[str, Variable]:
    """The variables before any table adjusts them, with the model error on the bare formula."""
    profile = Variable("normal", 0.0, "", mean=own_profile(BURST_MODELS[burst].formula), cov=0.0)
    variables = _DEFAULTS | {"profile": profile}
    if preset:
        variables |= _PRESETS[preset]
    if burst != "modified-b31g":
        variables["model_error"] = _NO_MODEL_ERROR
    if growth_law.independent_increments:
        variables["depth_growth"] = _GAMMA_PROCESS_GROWTH
    if isinstance(growth_law, TwoPhase):
        curve = growth_law.first_years_gain
        variables["depth_growth"] = dataclasses.replace(_PRESET_GROWTH, mean=curve, is_default=False)
    return variables


def _adjust(name: str, variable: Variable, setting: Setting) -> Variable:
    """The variable with what the setting names changed. A mean replaces a bias, a cov a std, and the reverse."""
    if name in _WITHOUT_NOMINAL and setting.bias is not None:
        raise ValueError(f"{name} has no nominal value to put a bias on. Give its mean")
    changes: dict[str, Any] = {"is_default": False}
    if setting.has_mean:
        changes |= {"mean": setting.mean, "bias": setting.bias}
    if setting.has_spread:
        changes |= {"cov": setting.cov, "std": setting.std}
    if setting.distribution == "constant":
        changes |= {"distribution": "normal", "cov": 0.0, "std": None}
    elif setting.distribution:
        if not setting.has_spread and 0 in (variable.cov, variable.std):
            raise ValueError(f"{name} has no spread, so a {setting.distribution} distribution needs its cov or std")
        changes["distribution"] = setting.distribution
    if setting.correlation is not None:
        changes["correlation"] = setting.correlation
    if isinstance(setting, PressureSetting) and setting.renewed:
        changes["renewed"] = setting.renewed
    return dataclasses.replace(variable, **changes)


def _check(name: str, variable: Variable, burst: str) -> None:
    """Refuse a variable that is incomplete or implausible."""
    if name == "model_error" and (variable.mean is None or (variable.cov is None and variable.std is None)):
        raise ValueError(
            f"model_error has no default for {burst}{' under a preset' * (burst in DEFAULT_ERRORS)}. State tested over "
            "predicted pressure under [model.variables], in this form: "
            'model_error = { distribution = "lognormal", mean = 1.0, cov = 0.1 }'
        )
    if name in _WIDEST_COV and (variable.cov or 0) > _WIDEST_COV[name]:
        raise ValueError(f"{name} has a cov of {variable.cov:g}, which is implausible. It is a fraction: 0.015 is 1.5%")
    if variable.mean == 0 and variable.std and FAMILIES[variable.distribution].logarithmic:
        raise ValueError(f"{name} is {variable.distribution}, which needs a mean above zero if it has a std")


def resolve_variables(
    burst: str, preset: str | None, growth_law: Linear, profile: str, has_own_rates: bool, *layers: VariableSettings
) -> dict[str, Variable]:
    """The defaults or the preset's variables, with each layer's settings laid over them in turn."""
    variables = _defaults(burst, preset, growth_law)
    if has_own_rates:
        variables["depth_growth"] = _OWN_GROWTH
    if has_profile(burst, preset, *layers):
        error, unknown = DEFAULT_ERRORS[burst]
        variables["model_error"] = Variable("lognormal", 0.5, "", mean=error.mean, cov=error.cov)
        variables["profile"] = Variable("weibull", 0.5, "", mean=unknown.mean, cov=unknown.cov)
        variables |= {} if profile == "unknown" else {"profile": _FLAT_PROFILE}
    elif profile != "unknown":
        raise ValueError("profile is for a default model error, with no preset. Leave one out")
    for layer in layers:
        for name, setting in layer:
            if setting is not None:
                variables[name] = _adjust(name, variables[name], setting)
    for name, variable in variables.items():
        _check(name, variable, burst)
    growth = variables["depth_growth"]
    if growth_law.independent_increments and growth.distribution != "gamma" and (growth.cov or growth.std):
        raise ValueError(f'depth_growth is {growth.distribution}, but a gamma process needs distribution = "gamma"')
    return variables
