"""The failure pressure of an axial surface crack, by the CorLAS model."""

import numpy as np

from relcore.arrays import Floats, Value
from relcore.pipe.burst import folias, normalised_length, remaining_strength

JOULES_PER_FOOT_POUND = 1.3558179483
BODY_TOUGHNESS_J = 13 * JOULES_PER_FOOT_POUND
SEAM_TOUGHNESS_J = 4 * JOULES_PER_FOOT_POUND
"""The Charpy energies that 49 CFR 192.712(e)(2) allows where none is known, and no crack has caused an incident."""

_MODULUS_MPA = 206_843.0  # 30,000 ksi.
_CHARPY_AREA_MM2 = 80.0  # The ligament of a full-size specimen.
_STRAIN_AT_YIELD = 0.005  # API 5L measures the yield strength at this total strain.
_HIGHEST_YIELD_RATIO = 0.95
"""Of yield to tensile strength. The fitted hardening exponent nears zero beyond it."""
_DEEPEST_FITTED = 0.95
"""As a fraction of the wall. The free-surface factor is held at its value there."""
_HALVINGS = 32
"""The critical stress is then known to a part in 10⁹ of the flow stress."""


def corlas(
    diameter: Value,
    wall: Value,
    yield_strength: Value,
    tensile_strength: Value,
    depth: Value,
    length: Value,
    charpy_energy: Value,
    is_rectangular: bool = False,
) -> Floats:
    """The failure pressure of an axial surface crack by CorLAS (Jaske and Beavers, 2001).

        P = (2 t / D) · min(s, (σy + σu) / 2) · (1 − k) / (1 − k / M),    k = (π/4) a/t, or a/t for a rectangle

    M is modified B31G's bulging factor. s is the stress at which the J integral reaches the steel's toughness:

        Q F a [π s² / E + f s (0.005 − σy / E) (s / σy)^(1/n)] = Cv / 80 mm²

    Q and F follow from the crack's shape, and n and f from σy / σu. No model error has been checked for it here.

    Parameters
    ----------
    diameter, wall, depth, length
        Outside diameter D, wall thickness t, and the crack's greatest depth a and whole length, in mm.
    yield_strength, tensile_strength
        σy and σu, in MPa.
    charpy_energy
        Cv, of a full-size specimen, in J.
    is_rectangular
        Whether the crack is as deep along its whole length. Otherwise it is half an ellipse.

    Returns
    -------
    The pressure, in MPa.

    Examples
    --------
    >>> print(corlas(609.6, 9.525, 358.5, 455.1, 3.81, 101.6, 27.1).round(2))
    11.04
    """
    depth = np.asarray(depth, dtype=float)
    relative_depth = np.minimum(depth / wall, 1)
    ratio = np.minimum(np.divide(yield_strength, tensile_strength), _HIGHEST_YIELD_RATIO)
    hardening = -0.00546 + 0.556 * ratio - 0.547 * ratio**2
    plastic = (1 + hardening) * (3.85 * (1 - hardening) / np.sqrt(hardening) + np.pi * hardening)
    plastic = plastic * (_STRAIN_AT_YIELD - np.divide(yield_strength, _MODULUS_MPA))
    aspect = np.minimum(depth / length, 0.5)
    shape = 1.2581 - 0.20589 * aspect - 11.493 * aspect**2 + 29.586 * aspect**3 - 23.584 * aspect**4
    angle = np.pi / 2 * np.minimum(relative_depth, _DEEPEST_FITTED)
    free_surface = np.sinc(angle / np.pi) / np.cos(angle) * (1 - 2 * aspect) + 2 * aspect
    toughness = np.multiply(1000 / _CHARPY_AREA_MM2, charpy_energy)  # In N/mm.

    def spare_toughness(stress: Floats) -> Floats:
        strain = np.pi * stress / _MODULUS_MPA + plastic * (stress / yield_strength) ** (1 / hardening)
        return toughness - shape * free_surface * depth * stress * strain

    flow_stress = np.add(yield_strength, tensile_strength) / 2
    stress = 0 * spare_toughness(flow_stress)
    for halving in range(1, _HALVINGS + 1):
        tried = stress + flow_stress / 2**halving
        stress = np.where(spare_toughness(tried) >= 0, tried, stress)
    lost = relative_depth * (1 if is_rectangular else np.pi / 4)
    return 2 * stress * wall / diameter * remaining_strength(lost, folias(normalised_length(diameter, wall, length)))
