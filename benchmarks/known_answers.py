"""Small models for calibration_of_measures.py, each beside the derivation of its answers."""

import math

import numpy as np
from scipy import integrate, stats
from small_chain import SmallChain

MODELS: dict[str, str] = {}


def crewed_pair(rate: float) -> str:
    """Its repair has two phases, so that `exact` declines it and every command has to sample."""
    return f"""
time_unit: h
components:
  P: {{failure_rate: {rate}, repair: {{gamma: {{shape: 2, scale: 0.25}}}}, count: 2}}
dependencies: [crew: {{members: [P], size: 1}}]
"""


def chain_of_pair(rate: float) -> SmallChain:
    def moves(down: int, phase: int) -> list:
        return [((2 - down) * rate, (down + 1, phase)), (4 * bool(down), (down - phase, 1 - phase))]

    return SmallChain((0, 0), moves, lambda down, _: down == 2)


def answers_of_pair(rate: float, at: float | None = None) -> dict[str, float]:
    chain = chain_of_pair(rate)
    return chain.quantities(at) | {"production": chain.mean(lambda down, _: min(0.6 * (2 - down), 1), at)}


RATES = {"crewed pair": 0.5, "reliable crewed pair": 1e-3}
for _name, _rate in RATES.items():
    _producing = crewed_pair(_rate).replace("count: 2", "count: 2, capacity: 60%")
    MODELS[_name] = _producing + "demand: 1\ndiagram: {parallel: [P]}"
PAIR = chain_of_pair(RATES["crewed pair"])
PAIR_DOWN, PUMP_DOWN = PAIR.mean(PAIR.is_down), PAIR.mean(lambda down, _: down / 2)

_WITH_X = crewed_pair(RATES["crewed pair"]).replace("components:", "components:\n  X: {mttf: 19, mttr: 1}")
_X_DOWN = 1 / 20
MODELS["pair and a unit"] = _WITH_X + "diagram: {series: [X, {parallel: [P]}]}"
MODELS["two barriers"] = (
    _WITH_X
    + """gates: {pumps: {and: [P]}}
event_tree: {frequency: 0.01, barrier: pumps, works: safe, fails: {barrier: X, works: damage, fails: loss}}"""
)
OUTCOMES = {"safe": 1 - PAIR_DOWN, "damage": PAIR_DOWN * (1 - _X_DOWN), "loss": PAIR_DOWN * _X_DOWN}


def importance_in_pair_and_unit() -> dict[str, float]:
    def down(pair: float, unit: float) -> float:
        return 1 - (1 - pair) * (1 - unit)

    whole = down(PAIR_DOWN, _X_DOWN)
    return measures_of("P1", whole, down(PUMP_DOWN, _X_DOWN), _X_DOWN) | measures_of("X", whole, 1, PAIR_DOWN)


def measures_of(name: str, whole: float, if_down: float, if_up: float) -> dict[str, float]:
    own = {"birnbaum": if_down - if_up, "criticality": 1 - if_up / whole, "raw": if_down / whole, "rrw": whole / if_up}
    return {f"{name}.{key}": value for key, value in own.items()}


MODELS["two in series"] = """
components: {A: {mttf: 4, mttr: 1}, B: {mttf: 10, mttr: 0.5}}
demand: 1
diagram: {series: [A, B]}
"""


def shares_in_series(at: float | None) -> dict[str, float]:
    """The state also tells which unit began the outage that is under way."""

    def moves(a: int, b: int, cause: str) -> list:
        flips = [(1 if a else 1 / 4, (1 - a, b), "A"), (2 if b else 1 / 10, (a, 1 - b), "B")]
        return [(rate, (*to, (cause or name) if any(to) else "")) for rate, to, name in flips]

    chain = SmallChain((0, 0, ""), moves, lambda a, b, _: a or b)
    share = chain.mean(lambda *state: state[2] == "A", at) / chain.mean(chain.is_down, at)
    failures = chain.mean(lambda a, *_: (1 - a) / 4, at) * (at or 1)
    return {"failures": failures, "outage_share": 10 / 14, "downtime_share": share, "loss_share": share}


def shared_cause(rate: float) -> str:
    return f"""
components: {{A: {{failure_rate: {rate}, mttr: 0.5}}, B: {{failure_rate: {rate}, mttr: 0.5, count: 2}}}}
dependencies: [common_cause: {{members: [B, A], beta: 0.5}}]
diagram: {{series: [{{parallel: [B]}}, A]}}
"""


MODELS |= {"a shared cause": shared_cause(0.5), "a rare shared cause": shared_cause(1e-5)}


def shares_of_shared_cause(rate: float, at: float) -> dict[str, float]:
    """Of the orders in which the cause can strike, A completes the outage in 2 of 3, or with a B down in 1 of 2."""
    half = rate / 2

    def moves(a: int, b: int) -> list:
        return [(2 if a else half, (1 - a, b)), ((2 - b) * half, (a, b + 1)), (2 * b, (a, b - 1)), (half, (1, 2))]

    chain = SmallChain((0, 0), moves, lambda a, b: a or b == 2)
    none, one = (chain.mean(lambda a, b, down=down: (a, b) == (0, down), at) for down in (0, 1))
    share = (none * (1 + 2 / 3) + one * (1 + 1 / 2)) / (2 * none + 3 * one)
    return {"A.outage_share": share, "B1.outage_share": (1 - share) / 2}


# No repair ends within a mission of 5, so its availability is the life over 5.
MODELS["one long outage"] = "components: {A: {mttf: 2, repair: {fixed: 9}}}\ndemand: 1\ndiagram: A"
PERCENTILES = {f"p{percent}": stats.expon(scale=2).ppf(percent / 100) / 5 for percent in (10, 50, 90)}

MODELS["maintained by age"] = """
components: {A: {life: {weibull: {shape: 2, scale: 10}}, mttr: 2}}
dependencies: [maintenance: {members: [A], every: 6, duration: 0.5, by: age}]
diagram: A
"""
# Renewal and reward: each cycle ends in a repair or in maintenance.
_LASTS, _UP = math.exp(-0.36), 5 * math.sqrt(math.pi) * math.erf(0.6)
_CYCLE = _UP + 2 * (1 - _LASTS) + 0.5 * _LASTS
MAINTAINED = {
    "unavailability": 1 - _UP / _CYCLE,
    "planned-unavailability": 0.5 * _LASTS / _CYCLE,
    "unplanned-unavailability": 2 * (1 - _LASTS) / _CYCLE,
}

_WEARING = "components: {{A: {{life: {{weibull: {{shape: 2, scale: 1}}}}, repair: {{fixed: 0}}, restoration: {}}}}}\n"
MODELS["minimal repair, overhauled"] = (
    _WEARING.format(0) + "dependencies: [maintenance: {members: [A], every: 1.5}]\ndiagram: A"
)
OVERHAULED_FREQUENCY = 1.5**2 / 1.5  # the failures are a Poisson process with the hazard for its intensity
MODELS["half restored"] = _WEARING.format(0.5) + "diagram: A"


def frequency_when_half_restored() -> float:
    """The square S of the age at a failure is the sum of E_j / 4^j, and a life lasts half of that age on average."""

    def integrand(root: float) -> float:  # the mean of the root of S, from its Laplace transform
        return -math.expm1(-np.log1p(root**2 / 4.0 ** np.arange(60)).sum()) / root**2

    return 2 * math.sqrt(math.pi) / integrate.quad(integrand, 0, np.inf)[0]


MODELS["one spare part"] = """
components: {A: {mttf: 4, mttr: 0.5}}
dependencies: [stock: {members: [A], spares: 1, lead_time: {exponential: {mean: 3}}}]
diagram: A
"""


def _stock_moves(is_down: int, ordered: int) -> list:
    """With two on order, the repair waits."""
    own = (2 * (ordered < 2), (0, ordered)) if is_down else (1 / 4, (1, ordered + 1))
    return [own, (ordered / 3, (is_down, ordered - 1))]


STOCK = SmallChain((0, 0), _stock_moves, lambda is_down, _: is_down)

# A repair that is too short to count, but not exponential, keeps `exact` out.
MODELS["partly tested loop"] = """
time_unit: h
components:
  V: {failure_rate: 1e-5, repair: {uniform: {low: 0, high: 1e-6}}, count: 2}
  L: {failure_rate: 1e-6}
dependencies:
  - common_cause: {members: [V], beta: 0.1}
  - proof_test: {members: [V], every: 5000, coverage: 0.8}
  - proof_test: {members: [L], every: 5000}
blocks: {valves: {parallel: [V]}}
diagram: {series: [L, valves]}
"""
LOOP_MISSION = 15000


def pfd_of_loop(*, common: bool = True, undetected: bool = True, valves: bool = True, logic: bool = True) -> float:
    def down(t: float) -> float:
        hazard = 1e-5 * (0.8 * (t % 5000) + 0.2 * t * undetected) * valves
        shared = 0.1 * hazard * common + 1e-6 * (t % 5000) * logic
        return 1 - math.exp(-shared) * (1 - math.expm1(-0.9 * hazard) ** 2)

    return integrate.quad(down, 0, LOOP_MISSION, points=[5000, 10000])[0] / LOOP_MISSION


def split_of_loop() -> dict[str, float]:
    whole, found, apart = pfd_of_loop(), pfd_of_loop(undetected=False), pfd_of_loop(undetected=False, common=False)
    valves, logic = pfd_of_loop(logic=False), pfd_of_loop(valves=False)
    return {
        "results.pfd": whole,
        "pfd_by_block.valves.alone": valves,
        "pfd_by_block.valves.share": valves / (valves + logic),
        "pfd_by_cause.independent.pfd": apart,
        "pfd_by_cause.common.pfd": found - apart,
        "pfd_by_cause.undetected.share": 1 - found / whole,
    }


_GROUP = """
components: {{C: {{{}, count: 3}}}}
dependencies: [common_cause: {{members: [C], {}}}]
fault_tree: {{at_least: {{k: 2, of: [C]}}}}
"""
MODELS["alpha factors"] = _GROUP.format("probability: 0.05", "alpha: [0.9, 0.07, 0.03]")
MODELS["Greek letters"] = _GROUP.format("failure_rate: 0.1", "mgl: [0.2, 0.3]")


def two_of_three(single: float, double: float, triple: float) -> float:
    """Return the chance that two are down, from those of the events that fail one, two and all three."""
    return 1 - (1 - triple) * (1 - double) ** 3 * stats.binom.cdf(1, 3, single)


BY_ALPHA = two_of_three(*(0.05 * np.array([0.9, 2 * 0.07 / 2, 3 * 0.03]) / (0.9 + 2 * 0.07 + 3 * 0.03)))
BY_GREEK_LETTERS = two_of_three(*-np.expm1(-0.1 * np.array([0.8, 0.2 * 0.7 / 2, 0.2 * 0.3])))  # at time 1

MODELS["three or four of twelve"] = """
components: {C: {probability: 0.03, count: 12}}
fault_tree: {and: [{at_least: {k: 3, of: [C]}}, {not: {at_least: {k: 5, of: [C]}}}]}
"""
THREE_OR_FOUR = stats.binom.pmf([3, 4], 12, 0.03).sum()
MODELS["three of twelve, and a success"] = """
components: {C: {probability: 0.01, count: 12}, S: {probability: 0.2}}
fault_tree: {and: [{at_least: {k: 3, of: [C]}}, {not: S}]}
"""
THREE_AND_SUCCESS = 0.8 * stats.binom.sf(2, 12, 0.01)

_TESTED = """<define-basic-event name="{}"><periodic-test><float value="0.02"/><float value="10"/><float value="10"/>
<system-mission-time/></periodic-test></define-basic-event>"""
MODELS["periodic-test pair"] = f"""<opsa-mef><define-fault-tree name="F">
<define-gate name="T"><and><basic-event name="A"/><basic-event name="B"/></and></define-gate>
{_TESTED.format("A")}{_TESTED.format("B")}</define-fault-tree></opsa-mef>"""
MEAN_OF_TESTED_PAIR = integrate.quad(lambda t: math.expm1(-0.02 * (t % 10)) ** 2, 0, 25, points=[10, 20])[0] / 25

MODELS["priority gate"] = "components: {A: {failure_rate: 1}, B: {failure_rate: 2}}\nfault_tree: {pand: [A, B]}"
MODELS["priority gate and a unit"] = """
components: {A: {failure_rate: 1}, B: {failure_rate: 2}, X: {failure_rate: 0.2}}
fault_tree: {or: [{pand: [A, B]}, X]}
"""


def importance_of_first_input() -> dict[str, float]:
    """At time 1. With A failed from new the gate fails with B, and with A perfect it never does."""
    gate = integrate.quad(lambda t: 2 * math.exp(-2 * t) * -math.expm1(-t), 0, 1)[0]
    chances = (1 - (1 - each) * math.exp(-0.2) for each in (gate, -math.expm1(-2), 0))
    return measures_of("A", *chances)


MODELS["repaired priority gate"] = """
components: {A: {failure_rate: 0.3, mttr: 1}, B: {failure_rate: 0.5, mttr: 0.5}}
fault_tree: {pand: [A, B]}
"""


def _priority_moves(a: int, b: int, in_order: int) -> list:
    first = (1, (0, b, 0)) if a else (0.3, (1, b, 1))
    second = (2, (a, 0, min(in_order, 1))) if b else (0.5, (a, 1, 2 * in_order))
    return [first, second]


PRIORITY = SmallChain((0, 0, 0), _priority_moves, lambda a, b, in_order: in_order == 2)

MODELS["correlated lognormals"] = """
kind: limit_state
variables: {R: {lognormal: {mu: 1, sigma: 0.3}}, S: {lognormal: {mu: 0, sigma: 0.5}}}
correlations: [[R, S, 0.4]]
limit_state: R - S
"""
_COVARIANCE_OF_LOGS = math.log1p(0.4 * math.sqrt(math.expm1(0.09) * math.expm1(0.25)))
CORRELATED = stats.norm.sf(1 / math.sqrt(0.09 + 0.25 - 2 * _COVARIANCE_OF_LOGS))
