"""Repeat inspections of a made-up line whose truth is known. It shares nothing with `relcore example`."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from tests.files import LINE, at_inspection

WALL, SIZING = 9.0, 0.1 / 1.2816


@dataclass(frozen=True)
class Made:
    """The line and its tools. `rates` is the pattern of the true rates, and `lengths` that of the joints."""

    defects: int = 3000
    per_joint: float = 3.0
    rates: str = "joints"
    mean_rate: float = 0.15
    lengths: str = "varied"
    years: tuple = (0, 7)
    missed: float = 0.07
    threshold: float = 0.1
    sizing: float = SIZING
    bias: float = 0.0
    """Of the last tool, as a share of the wall."""
    reverse: bool = False
    replaced: bool = False
    bad_welds: float = 0.0
    weld_noise: float = 0.0
    lists_welds: bool = True
    lists_clocks: bool = True
    renumber: bool = True
    seed: int = 0

    def _truth(self, random):
        joints = max(int(self.defects / self.per_joint), 8)
        lengths = {
            "varied": random.uniform(10.5, 12.8, joints),
            "mill": np.where(
                random.random(joints) < 0.1, random.uniform(2, 12, joints), random.normal(12.2, 0.03, joints)
            ),
            "equal": np.full(joints, 12.2),
        }[self.lengths]
        welds = np.r_[0, np.cumsum(lengths)]
        joint = np.sort(random.choice(joints, self.defects, p=random.dirichlet(np.full(joints, 0.5))))
        place = welds[joint] + lengths[joint] * random.uniform(0.03, 0.95, self.defects)
        own = random.lognormal(0, 0.3, self.defects)
        rate = {
            "joints": random.lognormal(0, 0.45, joints)[joint] * own,
            "waves": np.exp(0.7 * np.sin(place / 300) + 0.4 * np.sin(place / 70)) * own,
            "weibull": random.weibull(2.1, self.defects),
            "hot spots": np.where(random.random(joints) < 0.05, 6.0, 1.0)[joint] * own,
        }[self.rates]
        table = {
            "place": place,
            "rate": self.mean_rate * rate / rate.mean(),
            "clock": random.normal(180, 70, self.defects),
        }
        table |= {"depth": WALL * np.minimum(random.lognormal(np.log(0.2), 0.35, self.defects), 0.5)}
        table |= {name: random.lognormal(np.log(40), 0.6, self.defects) + 10 for name in ("length", "width")}
        return welds, pd.DataFrame(table)

    def _inspection(self, random, welds, truth, run):
        count, is_last, middle = len(truth), run == len(self.years) - 1, len(welds) // 2
        start, kept = truth["place"].to_numpy(), random.random(count) > self.missed
        if self.replaced and is_last:  # Ten joints give way to a longer route.
            route = welds[middle] + np.cumsum(random.uniform(6, 12.5, 16))
            kept &= (start < welds[middle]) | (start > welds[middle + 10])
            longer = route[-1] - welds[middle + 10]
            start = np.where(start > welds[middle + 10], start + longer, start)
            welds = np.r_[welds[: middle + 1], route, welds[middle + 11 :] + longer]
        slip = (
            random.uniform(-0.004, 0.004)
            + 0.002 * np.sin(welds[1:] / 900 + run)
            + random.normal(0, 0.0015, len(welds) - 1)
        )
        counted = random.uniform(0, 40) + np.r_[0, np.cumsum(np.diff(welds) * (1 + slip))]
        loss = (truth["depth"] + truth["rate"] * self.years[run]) / WALL + self.bias * is_last
        loss = (loss + random.normal(0, self.sizing, count)).round(2).clip(upper=0.99)
        length = (truth["length"] + random.normal(0, 8, count)).clip(lower=5).round()
        distance = np.interp(start, welds, counted) + random.normal(0, 0.03, count)
        clock = truth["clock"] + 25 * run + random.normal(0, 5, count)
        if self.reverse and is_last:
            distance, counted, clock = counted[-1] - distance - length / 1000, (counted[-1] - counted)[::-1], -clock
        counted = counted + random.normal(0, self.weld_noise, len(counted)) if self.weld_noise else counted
        false = random.uniform(counted[0], counted[-1], int(self.bad_welds * len(counted)))
        is_seen = np.r_[True, random.random(len(counted) - 1) >= self.bad_welds]
        counted = np.sort(np.r_[counted[is_seen], false])
        names = 10 * np.arange(len(counted)) + (5070 * run * self.renumber + 10)
        table = {
            "joint": names[np.maximum(np.searchsorted(counted, distance) - 1, 0)],
            "type": "corrosion",
            "distance_m": np.round(distance, 3),
            "wall_mm": WALL,
            "depth_mm": (WALL * loss).round(3),
            "length_mm": length,
            "width_mm": (truth["width"] + random.normal(0, 10, count)).clip(lower=5).round(),
            "clock_deg": (clock % 360).round() % 360 if self.lists_clocks else np.nan,
            "truth": truth.index,
        }
        parts = [pd.DataFrame(table)[kept & (loss >= self.threshold)]]
        if self.lists_welds:
            parts.append(
                pd.DataFrame({"joint": names, "type": "girth weld", "distance_m": counted.round(3), "wall_mm": WALL})
            )
        listing = pd.concat(parts).sort_values("distance_m", kind="stable", ignore_index=True)
        return listing.set_axis(listing.index + 2)

    def runs(self):
        """The true defects, and each run's listing by its rows' numbers. Its `truth` is a row of the true defects."""
        random = np.random.default_rng(self.seed)
        welds, truth = self._truth(random)
        return truth, [self._inspection(random, welds, truth, run) for run in range(len(self.years))]


def with_one_defect(listings, depths, kind="corrosion"):
    """On a joint of its own, as the last row of each listing. A depth of None leaves it out.

    `kind` is its label in every run, or a label for each.
    """
    listings, kinds = list(listings), [kind] * len(depths) if isinstance(kind, str) else kind
    for run, depth in enumerate(depths):
        weld = listings[run][listings[run]["type"] == "girth weld"].iloc[-1]
        row = {"joint": weld["joint"], "type": kinds[run], "distance_m": weld["distance_m"] + 2, "wall_mm": WALL}
        row |= {"depth_mm": depth, "length_mm": 30, "width_mm": 30, "clock_deg": 25 * run}
        if depth:
            listings[run] = pd.concat([listings[run], pd.DataFrame(row, [len(listings[run]) + 2])])
    return listings


def write_job(folder, listings, years=(0, 7), job="", last_run="", each_run=""):
    text = f"{job}\n{LINE}"
    for year, listing in zip(years, listings, strict=True):
        listing.drop(columns="truth", errors="ignore").to_csv(folder / f"{year}.csv", index=False)
        text += f'[[line.run]]\nfile = "{year}.csv"\ndate = {2010 + year}-01-01\n{each_run}\n'
    (folder / "job.toml").write_text(at_inspection(text + last_run))
    return folder / "job.toml"


def scores(truth, listings, defects, years=(0, 7)):
    """How defects.parquet compares with the truth."""
    old, new = listings[-2], listings[-1].loc[defects["source_row"]]
    row_before = pd.Series(old.index, old["truth"])[lambda rows: rows.index.notna()]
    right, given = (
        new["truth"].map(row_before).to_numpy(dtype=float),
        defects["matched_row"].to_numpy(float, na_value=np.nan),
    )
    rate, both = truth["rate"][new["truth"]].to_numpy(), ~np.isnan(right)
    plain = (new["depth_mm"].to_numpy()[both] - old["depth_mm"][right[both]].to_numpy()) / (years[-1] - years[-2])
    error, std = defects["growth_mm_per_yr"].to_numpy() - rate, defects["growth_std_mm_per_yr"].to_numpy()
    return {
        "matched rightly": np.mean((right == given) | (np.isnan(right) & np.isnan(given))),
        "error": np.sqrt(np.mean(error[both] ** 2) / np.mean((plain - rate[both]) ** 2)),
        "covered": np.mean(np.abs(error) < 1.2816 * std),
        "bias": error.mean(),
    }
