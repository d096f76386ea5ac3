"""A reliability problem: variables, and a limit state or a system of them. Failure is below zero."""

import copy
import inspect
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from relcore.arrays import Floats, Value
from relcore.probability.distributions import Distribution, as_distribution
from relcore.probability.nataf import normal_factor, pairs_of

_NUMBERS_AT_ONCE = 1 << 19  # 4 MiB for each array of samples.


class Repeated:
    """A variable at each of several places, such as defects. The limit state gets it as an array by place and sample.

    Give one distribution and a `count`, or a list. `correlation` is between any two places, in normal space.
    """

    def __init__(self, distribution: Any, count: int | None = None, *, correlation: float = 0.0) -> None:
        given = distribution if count is None else [distribution] * count
        if not isinstance(given, Sequence) or not given:
            raise ValueError("Repeated needs a distribution and a count above zero, or a list of distributions")
        if not 0 <= correlation <= 1:
            raise ValueError(f"Repeated's correlation must be from 0 to 1, and is {correlation}")
        made = {id(item): as_distribution(item, "each of Repeated's") for item in given}
        self.distributions, self.correlation = [made[id(item)] for item in given], correlation
        self._are_alike = len(made) == 1
        is_random = any(variable.std for variable in made.values())
        self._dimensions = is_random * (1 if correlation == 1 else len(given))

    def _mix(self, u: Floats, power: float = 0.5) -> Floats:
        """Multiply by a power of the correlation matrix, which has only two eigenvalues."""
        if self.correlation in (0, 1):
            return u
        own, common = (1 - self.correlation) ** power, (1 + (len(u) - 1) * self.correlation) ** power
        return own * u + (common - own) * u.mean(axis=0)

    def _from_normal(self, u: Floats) -> Floats:
        z = np.broadcast_to(self._mix(u) if len(u) else 0.0, (len(self.distributions), u.shape[1]))
        if self._are_alike:
            return self.distributions[0].from_normal(z)
        return np.array(
            [distribution.from_normal(row) for distribution, row in zip(self.distributions, z, strict=True)]
        )


class _System:
    _fails_with: np.ufunc

    def __init__(self, *components: Any) -> None:
        if not components:
            raise ValueError(f"{type(self).__name__} needs at least one limit state")
        self.components = components


class Series(_System):
    """Fails if any of its limit states or systems does."""

    _fails_with = np.minimum


class Parallel(_System):
    """Fails if all of its limit states or systems do."""

    _fails_with = np.maximum


def leaves(limit_state: Any) -> Iterator[Callable]:
    if isinstance(limit_state, _System):
        for component in limit_state.components:
            yield from leaves(component)
    elif callable(limit_state):
        yield limit_state
    else:
        raise TypeError(f"a limit state must be a function, a Series or a Parallel, and is {limit_state!r}")


def _over(system: Any, margins: Iterator[Floats]) -> Floats:
    """A system's margin, from those of its `leaves`."""
    if isinstance(system, _System):
        return system._fails_with.reduce([_over(component, margins) for component in system.components])
    return next(margins).min(axis=0)


def _arguments(function: Callable, names: list[str]) -> list[str]:
    parameters = inspect.signature(function).parameters.values()
    for parameter in parameters:
        if (
            parameter.name not in names
            and parameter.default is parameter.empty
            and parameter.kind is not parameter.VAR_KEYWORD
        ):
            raise ValueError(
                f"the limit state takes {parameter.name}, which is not among the variables: {', '.join(names)}"
            )
    takes_all = any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters)
    return names if takes_all else [parameter.name for parameter in parameters if parameter.name in names]


class Problem:
    """A reliability problem. The probability of failure is that of the limit state's being below zero.

    Parameters
    ----------
    limit_state
        A function whose arguments name the variables, or a `Series` or `Parallel` system of them. It takes arrays of
        samples and gives an array. One that gives several rows is a series system.
    variables
        By name: a `Distribution`, a frozen SciPy distribution, a `Repeated` variable, or a number for a constant.
        They may be in any units that suit the limit state.
    correlation
        Of the variables themselves: a matrix in their order, or a mapping from pairs of names.
    """

    def __init__(self, limit_state: Any, variables: Mapping[str, Any], correlation: Any = None) -> None:
        self.limit_state, self.correlation = limit_state, correlation
        self.variables = {
            name: variable if isinstance(variable, Repeated) else as_distribution(variable, name)
            for name, variable in variables.items()
        }
        names = list(self.variables)
        self._arguments = {id(function): _arguments(function, names) for function in leaves(limit_state)}
        used = {
            name: self.variables[name]
            for name in names
            if any(name in arguments for arguments in self._arguments.values())
        }
        random = [
            name for name, variable in self.variables.items() if isinstance(variable, Distribution) and variable.std
        ]
        self._pairs = pairs_of(correlation, names, random)
        if repeated := [name for pair in self._pairs for name in pair if isinstance(self.variables[name], Repeated)]:
            raise ValueError(f"{repeated[0]} is Repeated, and cannot be correlated with another variable")

        # The single random variables come first in standard normal space. Constants and unused ones have no place.
        singles = {
            name: variable for name, variable in used.items() if name in random and isinstance(variable, Distribution)
        }
        self._factor, self._singles = normal_factor(singles, self._pairs), len(singles)
        self._places, self.dimensions = {}, 0
        for name, variable in (singles | used).items():
            size = variable._dimensions if isinstance(variable, Repeated) else int(name in singles)
            self._places[name], self.dimensions = slice(self.dimensions, self.dimensions + size), self.dimensions + size

    def from_normal(self, u: Value) -> dict[str, Value]:
        """The variables that are used, at independent standard normal points, given by dimension and sample."""
        u = np.asarray(u, dtype=float)
        z, values = self._factor @ u[: self._singles] if self._pairs else u, {}
        for name, place in self._places.items():
            variable = self.variables[name]
            if isinstance(variable, Repeated):
                values[name] = variable._from_normal(u[place])
            else:
                values[name] = variable.from_normal(z[place.start] if variable.std else np.zeros(u.shape[1]))
        return values

    def margin(self, u: Value) -> Floats:
        """The whole limit state at such points."""
        return self._margin(np.asarray(u, dtype=float), refuse_nan=True)

    def _margin(self, u: Floats, refuse_nan: bool) -> Floats:
        return np.concatenate(
            [self._combine(self._components(u[:, part], refuse_nan)) for part in self._parts(u.shape[1])]
        )

    def _parts(self, samples: int) -> Iterator[slice]:
        """Slices that hold memory to a few tens of megabytes, however many variables and samples there are."""
        size = max(_NUMBERS_AT_ONCE // max(self.dimensions, 8), 1)
        return (slice(first, min(first + size, samples)) for first in range(0, max(samples, 1), size))

    def _components(self, u: Floats, refuse_nan: bool = True) -> list[Floats]:
        """Each function's margins, by row and sample."""
        values, samples, results = self.from_normal(u), u.shape[1], []
        for function in leaves(self.limit_state):
            arguments = {name: values[name] for name in self._arguments[id(function)]}
            with np.errstate(all="ignore"):
                margins = np.atleast_2d(np.asarray(function(**arguments), dtype=float))
            if margins.ndim > 2 or margins.shape[1] not in (1, samples):
                raise ValueError(f"the limit state gave an array of shape {margins.shape} for {samples} samples")
            margins = np.broadcast_to(margins, (len(margins), samples))
            if refuse_nan and (undefined := np.isnan(margins).any(axis=0)).any():
                at = (f"{name}={value[undefined.argmax()]:.6g}" for name, value in arguments.items() if value.ndim == 1)
                raise UndefinedError(f"the limit state gave NaN at {', '.join(at)}")
            results.append(margins)
        return results

    def _combine(self, components: list[Floats]) -> Floats:
        return _over(self.limit_state, iter(components))

    def _part(self, function: Callable, row: int) -> "Problem":
        """One row of one of the functions, in the whole problem's space."""

        def component(**values: Value) -> Value:
            return np.atleast_2d(function(**values))[row]

        part = copy.copy(self)
        part.limit_state, part._arguments = component, {id(component): self._arguments[id(function)]}
        return part

    def _by_name(self, vector: Floats) -> dict[str, Any]:
        """A vector's parts. A constant's, or an unused variable's, is zero."""
        parts = {name: vector[self._places.get(name, slice(0))] for name in self.variables}
        return {name: part if len(part) > 1 else float(part.sum()) for name, part in parts.items()}

    def _gamma(self, alpha: Floats) -> Floats:
        """γ = α J D / ‖α J D‖ (Sharifi and Pirali, 2020, Eq. 20): the gradient in the correlated normal variables."""
        gradient = alpha.copy()
        gradient[: self._singles] = np.linalg.solve(self._factor.T, alpha[: self._singles])
        for name, place in self._places.items():
            if isinstance(variable := self.variables[name], Repeated) and variable._dimensions:
                gradient[place] = variable._mix(alpha[place], -0.5)
        return gradient / (np.linalg.norm(gradient) or 1.0)


class UndefinedError(ValueError):
    """The limit state gave NaN."""
