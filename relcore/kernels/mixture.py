"""A mixture of unit normal densities whose centres are sparse rows. The lanes run over samples."""

from typing import NamedTuple

from relcore.arrays import Floats, Integers, Value
from relcore.kernels.cache import kernel
from relcore.kernels.simd.lanes import WIDTH
from relcore.kernels.simd.tracing import inlined
from relcore.kernels.simd.vectors import exp, fill, load, maximum, store


class Centres(NamedTuple):
    """In compressed sparse rows."""

    starts: Integers
    dimensions: Integers
    values: Floats
    offsets: Floats
    """ln(the centre's fraction of the samples) − |centre|² / 2."""


@inlined
def _term(centres: Centres, centre: int, x: Floats, column: int) -> Value:
    """One centre's part of the mixture's density, over the standard normal density."""
    exponent = fill(centres.offsets[centre])
    for entry in range(centres.starts[centre], centres.starts[centre + 1]):
        exponent += centres.values[entry] * load(x, centres.dimensions[entry], column)
    return exp(maximum(exponent, -200.0))  # The floor avoids slow subnormal numbers.


@kernel
def move_to_centres(centres: Centres, chosen: Integers, x: Floats, weights: Floats) -> None:
    """Move standard normal samples, by dimension and sample, to their chosen centres, and weigh them."""
    for sample in range(len(chosen)):
        for entry in range(centres.starts[chosen[sample]], centres.starts[chosen[sample] + 1]):
            x[centres.dimensions[entry], sample] += centres.values[entry]
    for column in range(0, len(chosen), WIDTH):
        density = fill(0.0)
        for centre in range(len(centres.offsets)):
            density += _term(centres, centre, x, column)
        store(1.0 / density, weights, column)


@kernel
def credit_centres(centres: Centres, x: Floats, amounts: Floats, credits: Floats) -> None:
    """Add to each centre's row of `credits` every sample's amount times the centre's term."""
    for column in range(0, len(amounts), WIDTH):
        for centre in range(len(centres.offsets)):
            store(
                load(credits, centre, 0) + load(amounts, column) * _term(centres, centre, x, column), credits, centre, 0
            )
