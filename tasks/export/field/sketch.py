"""A dig's pipe, unrolled. Places are fractions of the sketch's width and height, with the pipe's top at both edges."""

import math
from typing import Any, NamedTuple

import numpy as np

# The pipe's size and its corner, in the drawing's units.
WIDTH, HEIGHT = 670, 132
LEFT, TOP = 36, 24

_LEAST_SIDE = 2.5
"""No box has a shorter side in the drawing's units, so that a pit can be seen."""
_DARKEST_PERCENT = 70  # Metal loss of this depth is opaque.
_OTHER_OPACITY = 0.3  # Any other anomaly is pale.
_MOST_DRAWN = 400
"""Only this many of the worst anomalies are drawn. More would be one blot."""
_MARGIN = 0.06
_LEAST_MARGIN_M = 0.3
"""The sketch shows pipe beyond each end of the dig: a fraction of its length, and at least so many metres."""
_LABEL_SPACING = 0.025
_TICK_STEPS = np.outer(10.0 ** np.arange(-1, 7), [1, 2, 5]).ravel()
_MOST_TICKS = 10


class Box(NamedTuple):
    x: float
    y: float
    width: float
    height: float
    """The width and the height are in the drawing's units."""
    opacity: float
    is_metal_loss: bool


class Sketch(NamedTuple):
    boxes: list[Box]
    labels: list[tuple[float, float, float]]
    """Where each number stands above the pipe, and the middle of its anomaly."""
    ticks: list[tuple[float, float]]
    """Each tick's place, and its distance from the reference."""
    joints: list[tuple[Any, float, float]]


def across(fraction: float) -> str:
    """A place from the left, in the drawing's units."""
    return f"{LEFT + WIDTH * fraction:.1f}"


def down(fraction: float) -> str:
    """A place from the top, in the drawing's units."""
    return f"{TOP + HEIGHT * fraction:.1f}"


def _boxes(anomaly: Any, low: float, span: float, diameter: float) -> list[Box]:
    """An anomaly's box, at both edges if it crosses the top, and all the way round if it has no clock position."""
    height = 1.0
    y = 0.0
    if not math.isnan(anomaly.clock_deg):
        height = min(anomaly.width_mm / (np.pi * diameter), 1.0) if anomaly.width_mm > 0 else 0.0
        y = anomaly.clock_deg / 360 - height / 2
    shifts = [0] + [1] * (y < 0) + [-1] * (y + height > 1)
    sides = max(WIDTH * (anomaly.extent / span), _LEAST_SIDE), max(HEIGHT * height, _LEAST_SIDE)
    is_metal_loss = anomaly.wall_mm > 0
    opacity = min(anomaly.depth_percent / _DARKEST_PERCENT, 1) if is_metal_loss else _OTHER_OPACITY
    return [Box((anomaly.along - low) / span, y + shift, *sides, opacity, is_metal_loss) for shift in shifts]


def sketch(
    anomalies: list[Any], shown: list[Any], joints: list[Any], diameter: float, origin: float, unit: float
) -> Sketch:
    """Draw a dig. The anomalies in `shown` are numbered in order. The ticks are in a `unit` of so many metres."""
    low, high = min(each.along for each in anomalies), max(each.along + each.extent for each in anomalies)
    margin = max(_MARGIN * (high - low), _LEAST_MARGIN_M)
    span = high - low + 2 * margin
    low -= margin
    drawn = sorted(anomalies, key=lambda each: each.severity)[-_MOST_DRAWN:]
    middles = np.array([(each.middle - low) / span for each in shown])
    spacing = min(_LABEL_SPACING, 1 / len(shown))
    steps = spacing * np.arange(len(shown))
    labels = np.minimum(np.maximum.accumulate(middles - steps), 1 - spacing * len(shown)) + steps
    heights = np.nan_to_num([each.clock_deg / 360 for each in shown])
    step = unit * _TICK_STEPS[np.argmax(span / unit / _TICK_STEPS < _MOST_TICKS)]
    ticks = step * np.arange(np.ceil((low - origin) / step), (low + span - origin) / step) + 0.0
    return Sketch(
        boxes=[box for each in drawn for box in _boxes(each, low, span, diameter)],
        labels=list(zip(labels.tolist(), middles.tolist(), heights.tolist(), strict=True)),
        ticks=[((tick + origin - low) / span, tick / unit) for tick in ticks.tolist()],
        joints=[(joint, (joint.along - low) / span, (joint.along + joint.length_m - low) / span) for joint in joints],
    )
