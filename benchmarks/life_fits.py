"""How often the 95% intervals of `fit-life` hold the true parameters.

`python benchmarks/life_fits.py [WORD...]` runs the rows whose label holds any of the words.
"""

from functools import partial
from typing import NamedTuple

import numpy as np
from judging import Judge, holds, print_table
from scipy import stats

from reliamc.errors import UnsuitableError
from reliamc.model.life_records import LifeRecords
from reliamc.studies.life_data.families import LIFE_FAMILIES
from reliamc.studies.life_data.likelihood import LifeLikelihood, intervals_of

TRUTHS = {
    "exponential": (stats.expon(scale=100), {"mean": 100}),
    "weibull": (stats.weibull_min(2, scale=100), {"shape": 2, "scale": 100}),
    "lognormal": (stats.lognorm(0.8, scale=np.exp(4)), {"mu": 4, "sigma": 0.8}),
    "gamma": (stats.gamma(3, scale=30), {"shape": 3, "scale": 30}),
}
PLANS = ("5 of 5 fail", "about 7 of 100 by one age", "about 7 of 30 at mixed ages", "10 inspected")
TABLES = 200


def observe(life, plan: str, rng: np.random.Generator) -> LifeRecords:
    ages = life.rvs((5, 100, 30, 10)[PLANS.index(plan)], random_state=rng)
    if plan == PLANS[3]:
        visits = np.array([0, *life.ppf(np.linspace(0.1, 0.9, 9)), np.inf])
        lower, upper = visits[np.searchsorted(visits, ages) - 1], visits[np.searchsorted(visits, ages)]
    else:
        stops = life.ppf({PLANS[0]: 1, PLANS[1]: 0.07}.get(plan, rng.uniform(0, 0.47, len(ages))))
        lower, upper = np.minimum(ages, stops), np.where(ages <= stops, ages, np.inf)
    rows, counts = np.unique([lower, upper], axis=1, return_counts=True)
    return LifeRecords(*rows, counts.astype(float))


class Row(NamedTuple):
    family: str
    plan: str

    @property
    def label(self) -> str:
        return f"{self.family} | {self.plan}"


@np.errstate(all="ignore")
def trial(row: Row, seed: int) -> dict[str, bool]:
    (life, truth), family = TRUTHS[row.family], LIFE_FAMILIES[row.family]
    if not (records := observe(life, row.plan, np.random.default_rng(seed))).failures:
        return {}
    try:
        table = LifeLikelihood(family, records).confidence_distribution()
    except UnsuitableError:
        return {}
    return {key: holds(interval, truth[key]) for key, interval in intervals_of(family, table, 0.95).items()}


def cells(row: Row, judge: Judge) -> list[object]:
    _, scores = judge.coverage(row.label, partial(trial, row), TABLES)
    return [max(score.given for score in scores.values()), ", ".join(f"{key} {each}" for key, each in scores.items())]


ROWS = [Row(family, plan) for plan in PLANS for family in TRUTHS]

if __name__ == "__main__":
    print_table(__doc__, ["Family", "Data", "Fits", "Covered"], ROWS, cells)
