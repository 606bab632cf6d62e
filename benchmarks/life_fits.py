"""How often the 95% intervals of `fit-life` hold the true parameters. `python benchmarks/life_fits.py [SEEDS]`."""

import sys

import numpy as np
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


@np.errstate(all="ignore")
def coverage(family: str, plan: str, seeds: int) -> str:
    (life, truth), held = TRUTHS[family], []
    for seed in range(seeds):
        if (records := observe(life, plan, np.random.default_rng(seed))).failures:
            try:
                table = LifeLikelihood(LIFE_FAMILIES[family], records).confidence_distribution()
            except UnsuitableError:
                continue
            intervals = intervals_of(LIFE_FAMILIES[family], table, 0.95)
            held.append([low <= truth[key] <= high for key, (low, high) in intervals.items()])
    shares = ", ".join(f"{key} {share:.1%}" for key, share in zip(truth, np.mean(held, axis=0), strict=True))
    return f"| {family} | {plan} | {len(held)} | {shares} |"


if __name__ == "__main__":
    print("| Family | Data | Fits | Covered |\n" + "| --- " * 4 + "|")
    for plan in PLANS:
        for family in TRUTHS:
            print(coverage(family, plan, int(sys.argv[1]) if sys.argv[1:] else 200), flush=True)
