"""Example 2 of Gong and Zhou (2017) in OpenTURNS: its bare optimiser on a symbolic function in standard space."""

import numpy as np
import openturns as ot

from tests.simulation import frozen


def _symbolic(variable, defect, u):
    mean, std = variable.mean[defect], variable.std[defect]
    law = frozen(variable.family, mean, std)
    if variable.family == "gumbel":
        return f"({law.kwds['loc']} - {law.kwds['scale']} * log(-log(0.5 * erfc(-{u} / sqrt(2)))))"
    if variable.family == "weibull":
        return f"({law.kwds['scale']} * (-log(0.5 * erfc({u} / sqrt(2))))^{1 / law.args[0]})"
    return f"({mean} + {std} * {u})"


def burst_margin(defects, defect, year):
    """ln(model error × capacity / pressure) by modified B31G, for a short defect."""
    names = [f"u{k}" for k in range(8)]
    wall, depth, rate, length, lengthening, strength, pressure, error = (
        _symbolic(variable, defect, u) for variable, u in zip(defects.variables[:8], names, strict=True)
    )
    loss, z = (
        f"(0.85 * ({depth} + {rate} * {year}) / {wall})",
        f"(({length} + {lengthening} * {year})^2 / (610 * {wall}))",
    )
    bulging = f"sqrt(1 + 0.6275 * {z} - 0.003375 * {z}^2)"
    capacity = f"2 * {wall} * ({strength} + 68.95) / 610 * (1 - {loss}) / (1 - {loss} / {bulging})"
    return ot.SymbolicFunction(names, [f"log({error} * {capacity} / {pressure})"])


def solver_for(margin):
    return ot.AbdoRackwitz(ot.NearestPointProblem(margin, 0.0))


def follow(solvers):
    """β at each time, with each solve started from the last one's design point."""
    point, betas = ot.Point(8), []
    for solver in solvers:
        solver.setStartingPoint(point)
        solver.run()
        point = solver.getResult().getOptimalPoint()
        betas.append(point.norm())
    return np.array(betas)
