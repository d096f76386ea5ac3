"""A reliability problem: variables, and a limit state or a system of them. Failure is below zero."""

import copy
import functools
import inspect
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from relcore.arrays import Floats, Value
from relcore.probability.distributions import Distribution, as_distribution
from relcore.probability.nataf import normal_factor, pairs_of
from relcore.reliability.rounding import resolution_of

_NUMBERS_AT_ONCE = 1 << 19  # 4 MiB for each array of samples.


def check_choice(name: str, value: str, known: Collection[str]) -> None:
    if value not in known:
        raise ValueError(f"{name} must be one of {', '.join(known)}, and is {value!r}")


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
        self.distributions = [made[id(item)] for item in given]
        self.correlation = correlation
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
        return np.array([each.from_normal(row) for each, row in zip(self.distributions, z, strict=True)])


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


def _margin_of(system: Any, margins: Iterator[Floats]) -> Floats:
    """A system's margin, from those of its `leaves`."""
    if isinstance(system, _System):
        return system._fails_with.reduce([_margin_of(component, margins) for component in system.components])
    return next(margins).min(axis=0)


def _arguments(function: Callable, names: list[str]) -> list[str]:
    parameters = inspect.signature(function).parameters
    for name, each in parameters.items():
        if name not in names and each.default is each.empty and each.kind is not each.VAR_KEYWORD:
            raise ValueError(f"the limit state takes {name}, which is not among the variables: {', '.join(names)}")
    takes_all = any(each.kind is each.VAR_KEYWORD for each in parameters.values())
    return names if takes_all else [name for name in parameters if name in names]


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
        self.limit_state = limit_state
        self.correlation = correlation
        self.variables = {
            name: variable if isinstance(variable, Repeated) else as_distribution(variable, name)
            for name, variable in variables.items()
        }
        names = list(self.variables)
        self._arguments = {id(function): _arguments(function, names) for function in leaves(limit_state)}
        taken = set().union(*self._arguments.values())
        used = {name: each for name, each in self.variables.items() if name in taken}
        random = [name for name, each in self.variables.items() if isinstance(each, Distribution) and each.std]
        self._pairs = pairs_of(correlation, names, random)
        if repeated := [name for pair in self._pairs for name in pair if isinstance(self.variables[name], Repeated)]:
            raise ValueError(f"{repeated[0]} is Repeated, and cannot be correlated with another variable")

        # The single random variables come first in standard normal space. Constants and unused ones have no place.
        singles = {name: each for name, each in used.items() if name in random and isinstance(each, Distribution)}
        self._factor = normal_factor(singles, self._pairs)
        self._singles = len(singles)
        self._places = {}
        self.dimensions = 0
        for name, variable in (singles | used).items():
            size = variable._dimensions if isinstance(variable, Repeated) else int(name in singles)
            self._places[name] = slice(self.dimensions, self.dimensions + size)
            self.dimensions += size

    def from_normal(self, u: Value) -> dict[str, Value]:
        """The variables that are used, at independent standard normal points, given by dimension and sample."""
        u = np.asarray(u, dtype=float)
        z = self._factor @ u[: self._singles] if self._pairs else u
        values = {}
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
        parts = self._parts(u.shape[1])
        return np.concatenate([self._combine(self._components(u[:, part], refuse_nan)) for part in parts])

    @functools.cached_property
    def _resolution(self) -> float:
        return resolution_of(functools.partial(self._margin, refuse_nan=False), self.dimensions)

    def _parts(self, samples: int) -> Iterator[slice]:
        """Slices that hold memory to a few tens of megabytes, however many variables and samples there are."""
        size = max(_NUMBERS_AT_ONCE // max(self.dimensions, 8), 1)
        return (slice(first, min(first + size, samples)) for first in range(0, max(samples, 1), size))

    def _components(self, u: Floats, refuse_nan: bool = True) -> list[Floats]:
        """Each function's margins, by row and sample."""
        values = self.from_normal(u)
        samples = u.shape[1]
        results = []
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
        return _margin_of(self.limit_state, iter(components))

    def _part(self, function: Callable, row: int) -> "Problem":
        """One row of one of the functions, in the whole problem's space."""

        def component(**values: Value) -> Value:
            return np.atleast_2d(function(**values))[row]

        part = copy.copy(self)
        vars(part).pop("_resolution", None)
        part.limit_state = component
        part._arguments = {id(component): self._arguments[id(function)]}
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
