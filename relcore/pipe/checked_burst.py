"""The burst formulas as the library offers them: with a warning, and a pressure that makes sense, out of range.

The main job and the kernels use the bare formulas of `burst`, which must stay free of checks to be traced.
"""

import functools
import inspect
import warnings
from collections.abc import Callable
from typing import ParamSpec

import numpy as np

from relcore.arrays import Value
from relcore.pipe import burst

Arguments = ParamSpec("Arguments")

_B31G_DEEPEST, _DNV_DEEPEST = 0.8, 0.85
"""The greatest d/t of each standard. Shell-92 has DNV's, and a formula that states none gets B31G's."""
_ROUNDING = 1e-9  # Keeps a d/t that was worked out as 0.8 in range.


class RangeWarning(UserWarning):
    """A formula was called outside the range in which it holds."""


def _checked(formula: Callable[Arguments, Value], deepest: float) -> Callable[Arguments, Value]:
    """The formula under its own name, signature and docstring. Values that are in range are exactly its own."""
    signature = inspect.signature(formula)

    @functools.wraps(formula)
    def checked(*positional: Arguments.args, **named: Arguments.kwargs) -> Value:
        given = signature.bind(*positional, **named).args
        diameter, wall, strength, depth, length = (np.multiply(1.0, value) for value in given)
        is_no_pipe = (wall <= 0) | (diameter <= 2 * wall) | (strength < 0)
        is_through = depth >= wall
        faults = {
            "the wall is not between zero and the radius, or the strength is negative, and gives 0": is_no_pipe,
            "a depth is through the wall, where no strength is left": is_through & (wall > 0),
            f"a depth is over {deepest:g} of the wall": (depth > (deepest + _ROUNDING) * wall) & (depth < wall),
            "a depth is negative, and is taken as zero": depth < 0,
            "a length is negative, and is taken without its sign": length < 0,
        }
        if not (found := [fault for fault, is_found in faults.items() if np.any(is_found)]):
            return formula(*positional, **named)
        # The text has no figures, so that a sampler's many calls show it once.
        warnings.warn(f"{formula.__name__} is out of range: {'; '.join(found)}", RangeWarning, stacklevel=2)
        bare: Callable[..., Value] = formula
        with np.errstate(all="ignore"):
            pressure = bare(diameter, wall, strength, np.maximum(depth, 0), abs(length))

        return _zero_where(is_no_pipe | is_through, pressure)

    checked.__module__ = __name__  # Pickle finds a function by its module and name.
    return checked


def _zero_where(is_zero: Value, pressure: Value) -> Value:
    """A number stays a number, and a table's column stays a column."""
    if not np.ndim(pressure):
        return np.float64(0) if is_zero else pressure
    pressure[np.broadcast_to(is_zero, pressure.shape)] = 0
    return pressure


modified_b31g = _checked(burst.modified_b31g, _B31G_DEEPEST)
original_b31g = _checked(burst.original_b31g, _B31G_DEEPEST)
dnv_rp_f101 = _checked(burst.dnv_rp_f101, _DNV_DEEPEST)
shell_92 = _checked(burst.shell_92, _DNV_DEEPEST)
pcorrc = _checked(burst.pcorrc, _B31G_DEEPEST)
simplified_rstreng = _checked(burst.simplified_rstreng, _B31G_DEEPEST)
