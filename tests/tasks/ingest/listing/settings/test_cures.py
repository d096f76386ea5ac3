"""Listings in random dialects that leave things open. Whatever is inferred, and every cure that is printed, is right."""

import csv
import io

import numpy as np
import pandas as pd
import pytest

from tasks.common.errors import InputError
from tests.cures import cures_in

HEADINGS = {
    "joint": ["Joint", "Joint #", "J. no.", "junta", "GW Number"],
    "distance": ["Distance", "log dist.", "Odometer", "distancia", "Tool travel"],
    "wall": ["WT", "Wall Thick", "espesor", "nominalwt", "Wall (as built)"],
    "type": ["Type", "Event", "tipo_anomalia", "What"],
    "depth": ["Depth", "Peak Depth", "profundidad", "max_dpth", "Depth (as graded)"],
    "length": ["Length", "Axial Length", "largo", "anom_lngth", "Length overall"],
}
NAMES = [("Girth weld", "Metal loss"), ("WELD", "CORR"), ("Soldadura", "Corrosión"), ("Joint", "XQ-7")]


def pick(random, options):
    return options[random.integers(len(options))]


def planted(random):
    count = random.integers(3, 40)
    joint, walls = np.sort(random.integers(0, 12, count)), random.choice([6.35, 7.92, 9.53, 12.7], 12)
    welds = 100 + np.cumsum(random.uniform(11.5, 12.5, 12))
    defects = {
        "joint": [str(10 * number + 10) for number in joint],
        "distance_m": welds[joint] + random.uniform(0.1, 11, count),
        "wall_mm": walls[joint],
        "depth_mm": walls[joint] * np.r_[0.8, 0.1 + random.beta(1, 5, count - 1) * 0.7],
        "length_mm": random.lognormal(np.log(40), 0.7, count),
    }
    return welds, walls, pd.DataFrame(defects).sort_values("distance_m", ignore_index=True)


def in_a_dialect(random, welds, walls, defects):
    """With some units left out, and with columns that could be taken for others."""
    (far, per_m), (near, per_mm) = pick(random, [[("m", 1), ("mm", 1)], [("ft", 1 / 0.3048), ("in", 1 / 25.4)]])
    depth_unit, (weld, loss) = pick(random, [near, "%", "fraction"]), pick(random, NAMES)
    table = defects.assign(type=loss, weld=welds[defects["joint"].astype(int) // 10 - 1])
    if random.random() < 0.6:
        names = [str(10 * number + 10) for number in range(len(welds))]
        rows = pd.DataFrame({"joint": names, "distance_m": welds, "weld": welds, "wall_mm": walls, "type": weld})
        table = pd.concat([rows, table]).sort_values("distance_m", ignore_index=True)
    of_wall = table["depth_mm"] / table["wall_mm"]
    columns = {
        "joint": (None, table["joint"]),
        "type": (None, table["type"]),
        "distance": (far, table["distance_m"] * per_m),
        "wall": (near, table["wall_mm"] * per_mm),
        "depth": (depth_unit, {near: table["depth_mm"] * per_mm, "%": 100 * of_wall, "fraction": of_wall}[depth_unit]),
        "length": (near, table["length_mm"] * per_mm),
    }
    columns = {pick(random, HEADINGS[field]): column for field, column in columns.items()}
    decoys = {
        "Remaining WT": (near, (table["wall_mm"] - table["depth_mm"]) * per_mm),
        "Start distance": (far, table["weld"] * per_m),
        "Joint length": (far, 12 * per_m + 0 * table["weld"]),
        "Elevation": (far, 300 + table["weld"] / 50),
        "Depth of cover": (far, 1.2 + 0 * table["weld"]),
        "Lat": (None, 31.5 + table["weld"] / 1e5),
        "Long": (None, 35.2 + table["weld"] / 1e5),
    }
    chosen = [name for name in decoys if random.random() < 0.3 and name != "Long"]
    columns |= {name: decoys[name] for name in chosen + ["Long"] * ("Lat" in chosen)}
    stated = pick(random, [0, 0.5, 0.8])
    headed = {
        f"{name} ({unit})" if unit and random.random() < stated else name: values
        for name, (unit, values) in columns.items()
    }
    separator, mark = pick(random, [(",", "."), (";", ","), ("\t", ".")])
    text, table = io.StringIO(), pd.DataFrame(headed)[random.permutation(list(headed))]
    table.to_csv(text, sep=separator, decimal=mark, float_format="%.5f", index=False, quoting=csv.QUOTE_MINIMAL)
    return text.getvalue()


def outcome_of(read, seed):
    """The file's text, its planted defects, and what it reads as it is or else with each cure."""
    random = np.random.default_rng(seed)
    welds, walls, defects = planted(random)
    text = in_a_dialect(random, welds, walls, defects)
    try:
        return text, defects, "read", [read(text)]
    except InputError as error:
        cures = cures_in(str(error))
    return text, defects, "cured" if cures else "refused", [read(text, **cure) for cure in cures]


def is_planted(found, defects):
    sizes = list(defects)[1:]
    return found["joint"].tolist() == defects["joint"].tolist() and np.allclose(found[sizes], defects[sizes], rtol=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("first_seed", [0, 100])
def test_every_cure_gives_the_planted_listing_in_one_round_trip(read, first_seed):
    """Where the file cannot show which of two units is meant, both are printed, and one of them must be right."""
    outcomes = []
    for seed in range(first_seed, first_seed + 100):
        text, defects, outcome, listings = outcome_of(read, seed)
        outcomes.append(outcome)
        is_right = [is_planted(listing.defects, defects) for listing in listings]
        assert outcome == "refused" or is_right.count(True) == 1, f"{seed}\n{text}"
        outcomes[-1] = "not first" if is_right[1:] and not is_right[0] else outcome
    assert outcomes.count("cured") >= 15 and outcomes.count("refused") <= 20 and outcomes.count("not first") <= 2
