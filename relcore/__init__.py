"""Structural reliability, and the engineering of corroded pipelines. docs/library.md is the manual.

The names in `__all__` are the public API. The modules are private, and may change in any release.
"""

from relcore.pipe.allowable import dnv_allowable_pressure
from relcore.pipe.burst import estimated_repair_factor, rupture_pressure
from relcore.pipe.checked_burst import (
    RangeWarning,
    dnv_rp_f101,
    modified_b31g,
    original_b31g,
    pcorrc,
    shell_92,
    simplified_rstreng,
)
from relcore.pipe.cracks import corlas
from relcore.pipe.effective_area import effective_area
from relcore.probability.distributions import (
    Distribution,
    Frechet,
    Gamma,
    Gumbel,
    GumbelMin,
    Logistic,
    LogNormal,
    Normal,
    Uniform,
    Weibull,
)
from relcore.probability.fitting import Fit, Summary, compare_fits, fit, kolmogorov_smirnov, summarise
from relcore.probability.nataf import normal_correlation
from relcore.reliability.enhanced_monte_carlo import Extrapolation, enhanced_monte_carlo
from relcore.reliability.first_order import ConvergenceWarning, FormResult, design_points, form, fosm, hasofer_lind
from relcore.reliability.papers import (
    ReliabilityFunction,
    alamilla_depth,
    alamilla_limit_state,
    alamilla_model_error,
    leira_limit_state,
    leira_problem,
    reliability_function,
    sharifi_problem,
)
from relcore.reliability.problem import Parallel, Problem, Repeated, Series
from relcore.reliability.second_order import SormResult, sorm
from relcore.reliability.simulation import Estimate, directional_simulation, importance_sampling, monte_carlo
from relcore.reliability.systems import (
    ditlevsen_bounds,
    equivalent_limit_state,
    parallel_probability,
    series_probability,
    system_form,
)

__version__ = "0.1.0"

__all__ = [
    "ConvergenceWarning",
    "Distribution",
    "Estimate",
    "Extrapolation",
    "Fit",
    "FormResult",
    "Frechet",
    "Gamma",
    "Gumbel",
    "GumbelMin",
    "LogNormal",
    "Logistic",
    "Normal",
    "Parallel",
    "Problem",
    "RangeWarning",
    "ReliabilityFunction",
    "Repeated",
    "Series",
    "SormResult",
    "Summary",
    "Uniform",
    "Weibull",
    "alamilla_depth",
    "alamilla_limit_state",
    "alamilla_model_error",
    "compare_fits",
    "corlas",
    "design_points",
    "directional_simulation",
    "ditlevsen_bounds",
    "dnv_allowable_pressure",
    "dnv_rp_f101",
    "effective_area",
    "enhanced_monte_carlo",
    "equivalent_limit_state",
    "estimated_repair_factor",
    "fit",
    "form",
    "fosm",
    "hasofer_lind",
    "importance_sampling",
    "kolmogorov_smirnov",
    "leira_limit_state",
    "leira_problem",
    "modified_b31g",
    "monte_carlo",
    "normal_correlation",
    "original_b31g",
    "parallel_probability",
    "pcorrc",
    "reliability_function",
    "rupture_pressure",
    "series_probability",
    "sharifi_problem",
    "shell_92",
    "simplified_rstreng",
    "sorm",
    "summarise",
    "system_form",
]
