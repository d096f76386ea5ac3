"""A dig's pipe, unrolled. Places are fractions of the sketch's width and height, with the pipe's top at both edges."""

from typing import Any, NamedTuple

import numpy as np

_MOST_DRAWN = 400
"""The deepest anomalies. More would be one blot."""
_MARGIN, _LEAST_MARGIN_M = 0.06, 0.3
"""The sketch shows this much pipe beyond the dig at each end: a fraction of its length, and at least so much."""
_LABEL_SPACING = 0.025
_TICK_STEPS, _MOST_TICKS = np.outer(10.0 ** np.arange(-1, 7), [1, 2, 5]).ravel(), 10


class Box(NamedTuple):
    x: float
    y: float
    width: float
    height: float
    depth: float
    is_metal_loss: bool


class Sketch(NamedTuple):
    boxes: list[Box]
    labels: list[tuple[float, float, float]]
    """Where each number stands above the pipe, and the middle of its anomaly."""
    ticks: list[tuple[float, float]]
    """With their distances from the reference."""
    joints: list[tuple[Any, float, float]]


def _boxes(anomaly: dict, low: float, span: float, diameter: float) -> list[Box]:
    """One that crosses the top is drawn at both edges, and one of unknown clock position all the way round."""
    height, y = 1.0, 0.0
    if not np.isnan(anomaly["clock_deg"]):
        height = min(anomaly["width_mm"] / (np.pi * diameter), 1.0) if anomaly["width_mm"] > 0 else 0.0
        y = anomaly["clock_deg"] / 360 - height / 2
    shifts = [0] + [1] * (y < 0) + [-1] * (y + height > 1)
    x, width = (anomaly["along"] - low) / span, anomaly["extent"] / span
    return [Box(x, y + shift, width, height, anomaly["depth_percent"], anomaly["wall_mm"] > 0) for shift in shifts]


def sketch(
    anomalies: list[dict], shown: list[dict], joints: list[Any], diameter: float, origin: float, unit: float
) -> Sketch:
    """The anomalies that are `shown` get numbers, and come in order. The ticks are in a `unit` of so many metres."""
    low, high = min(each["along"] for each in anomalies), max(each["along"] + each["extent"] for each in anomalies)
    margin = max(_MARGIN * (high - low), _LEAST_MARGIN_M)
    low, span = low - margin, high - low + 2 * margin
    drawn = sorted(anomalies, key=lambda each: each["severity"])[-_MOST_DRAWN:]
    middles = np.array([(each["middle"] - low) / span for each in shown])
    steps = _LABEL_SPACING * np.arange(len(shown))
    labels = np.minimum(np.maximum.accumulate(middles - steps), 1 - _LABEL_SPACING * len(shown)) + steps
    heights = np.nan_to_num([each["clock_deg"] / 360 for each in shown])
    step = unit * _TICK_STEPS[np.argmax(span / unit / _TICK_STEPS < _MOST_TICKS)]
    ticks = step * np.arange(np.ceil((low - origin) / step), (low + span - origin) / step) + 0.0
    return Sketch(
        boxes=[box for each in drawn for box in _boxes(each, low, span, diameter)],
        labels=list(zip(labels, middles, heights, strict=True)),
        ticks=[((tick + origin - low) / span, tick / unit) for tick in ticks],
        joints=[(joint, (joint.along - low) / span, (joint.along + joint.length_m - low) / span) for joint in joints],
    )
