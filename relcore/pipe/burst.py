"""Failure pressure of a pipe with one metal-loss defect.

Sizes are in mm, strengths and pressures in MPa. Each formula is plain NumPy, and this one definition serves the
nominal check and, traced and differentiated, the compiled kernel.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np

from relcore.arrays import Value

Formula: TypeAlias = Callable[[Value, Value, Value, Value, Value], Value]

FLOW_STRESS_MARGIN = 68.95  # In MPa. Modified B31G adds 10,000 psi to the yield strength.
B31G_LONG_DEFECT = 20.0  # The normalised length from which the original B31G takes a defect as endless.


def normalised_length(diameter: Value, wall: Value, length: Value) -> Value:
    """z = L² / (D t), which has no unit."""
    return length**2 / (diameter * wall)


def folias(z: Value) -> Value:
    """The bulging factor of modified B31G. Its polynomial holds to z = 50, and turns negative past 187."""
    short = np.minimum(z, 50.0)
    return np.where(z <= 50.0, np.sqrt(1 + short * (0.6275 - 0.003375 * short)), 3.3 + 0.032 * z)


def remaining_strength(relative_area: Value, bulging: Value) -> Value:
    """The fraction of a sound pipe's strength that is left: (1 − a) / (1 − a / M).

    a is the area of metal that is lost over that of the whole wall along the defect, and M is the bulging factor.
    """
    return (1 - relative_area) * bulging / (bulging - relative_area)


def sound_pressure(diameter: Value, wall: Value, yield_strength: Value) -> Value:
    """The failure pressure of pipe with no defect, as modified B31G has it: (2 t / D) · (σy + 68.95 MPa)."""
    return 2 * wall * (yield_strength + FLOW_STRESS_MARGIN) / diameter


def rupture_pressure(diameter: Value, wall: Value, yield_strength: Value, length: Value) -> Value:
    """The pressure over which a burst runs on as a rupture. Below it, the burst stays a large leak.

        P = (2 t / D) · (σy + 68.95 MPa) / M,    with the M of modified B31G

    Parameters
    ----------
    diameter, wall, length
        Outside diameter D, wall thickness t, and the defect's axial length L, in mm.
    yield_strength
        σy, in MPa.

    Returns
    -------
    The pressure, in MPa. No model error is known for it.

    Examples
    --------
    >>> print(round(rupture_pressure(500, 10, 400, 100), 2))
    12.53
    """
    return sound_pressure(diameter, wall, yield_strength) / folias(normalised_length(diameter, wall, length))


def modified_b31g(diameter: Value, wall: Value, yield_strength: Value, depth: Value, length: Value) -> Value:
    """Failure pressure by modified B31G.

        P = (2 t / D) · (σy + 68.95 MPa) · (1 − 0.85 d/t) / (1 − 0.85 (d/t) / M),    z = L² / (D t)
        M = √(1 + 0.6275 z − 0.003375 z²) up to z = 50, and 3.3 + 0.032 z beyond

    Parameters
    ----------
    diameter, wall, depth, length
        Outside diameter D, wall thickness t, and the defect's peak depth d and axial length L, in mm.
        Valid to d/t = 0.8.
    yield_strength
        σy, in MPa.

    Returns
    -------
    The pressure, in MPa.

    References
    ----------
    Kiefner and Vieth (1989).

    Examples
    --------
    >>> print(round(modified_b31g(500, 10, 400, 2, 100), 2))
    17.56
    """
    bulging = folias(normalised_length(diameter, wall, length))
    return sound_pressure(diameter, wall, yield_strength) * remaining_strength(0.85 * depth / wall, bulging)


def _short_b31g(diameter: Value, wall: Value, yield_strength: Value, depth: Value, length: Value) -> Value:
    bulging = np.sqrt(1 + 0.8 * normalised_length(diameter, wall, length))
    return 2 * wall * 1.1 * yield_strength / diameter * remaining_strength(2 / 3 * depth / wall, bulging)


def long_b31g(diameter: Value, wall: Value, yield_strength: Value, depth: Value, length: Value) -> Value:
    """The original B31G's pressure for an endless defect: (2 t / D) · 1.1 σy · (1 − d/t)."""
    return 2 * (wall - depth) * 1.1 * yield_strength / diameter


def original_b31g(diameter: Value, wall: Value, yield_strength: Value, depth: Value, length: Value) -> Value:
    """Failure pressure by the original ASME B31G.

        P = (2 t / D) · 1.1 σy · (1 − ⅔ d/t) / (1 − ⅔ (d/t) / M),    M = √(1 + 0.8 z),    z = L² / (D t)
        P = (2 t / D) · 1.1 σy · (1 − d/t) beyond z = 20

    It jumps down at z = 20. It has no constant with a unit, so inches and psi serve too.

    Parameters
    ----------
    diameter, wall, depth, length
        Outside diameter D, wall thickness t, and the defect's peak depth d and axial length L, in mm.
        Valid to d/t = 0.8.
    yield_strength
        σy, in MPa.

    Returns
    -------
    The pressure, in MPa.

    References
    ----------
    ASME B31G.

    Examples
    --------
    >>> print(round(original_b31g(30, 0.438, 52000, 0.1, 7.5), 1))
    1526.5
    """
    pipe = (diameter, wall, yield_strength, depth, length)
    is_short = normalised_length(diameter, wall, length) <= B31G_LONG_DEFECT
    pressure: Value = np.where(is_short, _short_b31g(*pipe), long_b31g(*pipe))
    return 1.0 * pressure  # Numbers in, a number out: np.where alone gives an array.


def dnv_rp_f101(diameter: Value, wall: Value, tensile_strength: Value, depth: Value, length: Value) -> Value:
    """Failure pressure of a single defect by DNV-RP-F101.

        P = 2 t σu / (D − t) · (1 − d/t) / (1 − (d/t) / Q),    Q = √(1 + 0.31 L² / (D t))

    The standard's best-estimate factor of 1.05 is left out. It belongs in the model error's mean.

    Parameters
    ----------
    diameter, wall, depth, length
        Outside diameter D, wall thickness t, and the defect's peak depth d and axial length L, in mm.
        Valid to d/t = 0.85.
    tensile_strength
        σu, in MPa.

    Returns
    -------
    The pressure, in MPa.

    References
    ----------
    DNV-RP-F101.

    Examples
    --------
    >>> print(round(dnv_rp_f101(812.8, 19.1, 530.9, 13.4, 203.2), 2))
    15.87
    """
    bulging = np.sqrt(1 + 0.31 * normalised_length(diameter, wall, length))
    return 2 * wall * tensile_strength / (diameter - wall) * remaining_strength(depth / wall, bulging)


def pcorrc(diameter: Value, wall: Value, tensile_strength: Value, depth: Value, length: Value) -> Value:
    """Failure pressure by PCORRC.

        P = (2 t σu / D) · (1 − (d/t) · (1 − exp(−0.157 L / √(D (t − d) / 2))))

    Some software has 0.16 for 0.157.

    Parameters
    ----------
    diameter, wall, depth, length
        Outside diameter D, wall thickness t, and the defect's peak depth d and axial length L, in mm.
    tensile_strength
        σu, in MPa.

    Returns
    -------
    The pressure, in MPa.

    References
    ----------
    Sharifi and Pirali (2020), Eqs. 13 and 14.

    Examples
    --------
    >>> print(round(pcorrc(812.8, 19.1, 530.9, 13.4, 203.2), 2))
    16.47
    """
    ligament = np.maximum(wall - depth, 1e-12)
    reach = 1 - np.exp(-0.157 * length / np.sqrt(0.5 * diameter * ligament))
    return 2 * tensile_strength / diameter * (wall - depth * reach)


def shell_92(diameter: Value, wall: Value, tensile_strength: Value, depth: Value, length: Value) -> Value:
    """Failure pressure by Shell-92.

        P = (1.8 t σu / D) · (1 − d/t) / (1 − (d/t) / M),    M = √(1 + 0.805 L² / (D t))

    Parameters
    ----------
    diameter, wall, depth, length
        Outside diameter D, wall thickness t, and the defect's peak depth d and axial length L, in mm.
        Valid to d/t = 0.85.
    tensile_strength
        σu, in MPa.

    Returns
    -------
    The pressure, in MPa.

    References
    ----------
    The Shell-92 criterion. data/worked-examples.csv has the published values that it is tested against.

    Examples
    --------
    >>> print(round(shell_92(812.8, 19.1, 530.9, 13.4, 203.2), 2))
    11.09
    """
    bulging = np.sqrt(1 + 0.805 * normalised_length(diameter, wall, length))
    return 1.8 * wall * tensile_strength / diameter * remaining_strength(depth / wall, bulging)


def simplified_rstreng(diameter: Value, wall: Value, tensile_strength: Value, depth: Value, length: Value) -> Value:
    """Failure pressure by a simplified RSTRENG.

        P = (2 t σu / D) · (1 − (d/t) / M),    with the M of modified B31G

    This is not the effective-area method. It rises with a defect's length, so it overrates long defects.

    Parameters
    ----------
    diameter, wall, depth, length
        Outside diameter D, wall thickness t, and the defect's peak depth d and axial length L, in mm.
    tensile_strength
        σu, in MPa.

    Returns
    -------
    The pressure, in MPa.

    References
    ----------
    Sharifi and Pirali (2020), Eq. 15.

    Examples
    --------
    >>> print(round(simplified_rstreng(500, 10, 500, 2, 100), 2))
    17.33
    """
    return 2 * tensile_strength / diameter * (wall - depth / folias(normalised_length(diameter, wall, length)))


def estimated_repair_factor(maop: Value, failure_pressure: Value, design_factor: Value = 0.72) -> Value:
    """The estimated repair factor, ERF = MAOP / (design factor × failure pressure). Over 1 is unacceptable.

    The two pressures are in any one unit. The design factor is the fraction of the specified minimum yield strength
    that the hoop stress may reach, and 0.72 is that of class 1 in 49 CFR 192.111.

    >>> print(round(estimated_repair_factor(5, 17.5634), 4))
    0.3954
    """
    with np.errstate(divide="ignore"):
        return np.divide(maop, design_factor * failure_pressure)


@dataclass(frozen=True)
class Jump:
    """A formula that drops from one smooth branch to another at a normalised length."""

    normalised_length: float
    short: Formula
    long: Formula


@dataclass(frozen=True)
class BurstModel:
    """A formula, the strength that it takes, and what a user should know before relying on it."""

    formula: Formula
    strength: Literal["yield_strength", "tensile_strength"]
    jump: Jump | None = None
    caution: str = ""


BURST_MODELS = {
    "modified-b31g": BurstModel(modified_b31g, "yield_strength"),
    "original-b31g": BurstModel(original_b31g, "yield_strength", Jump(B31G_LONG_DEFECT, _short_b31g, long_b31g)),
    "dnv-rp-f101": BurstModel(dnv_rp_f101, "tensile_strength"),
    "pcorrc": BurstModel(pcorrc, "tensile_strength"),
    "shell-92": BurstModel(shell_92, "tensile_strength"),
    "simplified-rstreng": BurstModel(
        simplified_rstreng,
        "tensile_strength",
        caution="its pressure rises with a defect's length, so it overrates long defects. Do not plan digs on it alone",
    ),
}
