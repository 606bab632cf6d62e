"""One small tree for each rule, with its answer derived by hand."""

from math import exp
from pathlib import Path

import pytest

import reliamc

RULES = Path(__file__).parent / "rules"


def one_stage(rate):
    """The chance that an exponential time is over by time 1."""
    return 1 - exp(-rate)


def two_stages(a, b):
    return 1 - (b * exp(-a) - a * exp(-b)) / (b - a)


def mean(*moves):
    """The mean time to failure from a state, given the rate of each move and the mean time after it."""
    return (1 + sum(rate * after for rate, after in moves)) / sum(rate for rate, _ in moves)


def claim_order():
    on_s1 = mean((0.5, 1 / 4), (1, 1 / 3.5), (0.3, 1 / 1.5))
    on_s2 = mean((2, 1 / 3.5), (0.1, 1 / 5), (3, 0))
    without_s1 = mean((2, 1 / 4), (1, 1 / 5), (0.3, 1 / 3))
    without_s2 = mean((2, 1 / 1.5), (1, 0), (0.1, 1 / 3))
    return mean((2, on_s1), (1, on_s2), (0.1, without_s1), (0.3, without_s2))


def nested_early_claim(up=frozenset("ABCS"), taker=None):
    """S goes to the gate of B or of C, whichever fails first. In B's gate it wakes only once A has failed."""
    if up <= {"S"} and not (up and taker):
        return 0
    rates = {"A": 0.5, "B": 3, "C": 1, "S": 2 if taker == "C" or (taker == "B" and "A" not in up) else 0.2}
    return mean(*((rates[x], nested_early_claim(up - {x}, taker or (x if x in "BC" else None))) for x in up))


def fdep_spare_race(up=frozenset("ABCES"), taker=None):
    """S goes to the gate of A or of B, whichever fails first. C fails A before B."""
    has_spare = {each: each in up or (taker == each and "S" in up) for each in "AB"}
    if not has_spare["A"] or not (has_spare["B"] or "E" in up):
        return 0
    rates = {"A": 0.2, "B": 0.2, "C": 2, "E": 0.1, "S": 0.5 if taker else 0}
    failing = {"A": "A", "B": "B", "C": "ABC", "E": "E", "S": "S"}
    moves = ((rates[x], up - set(failing[x]), taker or {"A": "A", "B": "B", "C": "A"}.get(x)) for x in up if rates[x])
    return mean(*((rate, fdep_spare_race(*state)) for rate, *state in moves))


MEAN_LIVES = {
    "claim_order": claim_order(),
    "csp_keyword_ignored": 1 / 2 + 1,
    "erlang_cold_spare": 1 + 3,
    "fdep_cold_spare": 1 + 1 / 3 * 1 / 3,
    "fdep_spare_race": fdep_spare_race(),
    "nested_early_claim": nested_early_claim(),
    "pdep_one_coin": mean((2, 0.7 * 15), (0.2, mean((0.1, 0), (2, 0.7 * 10)))),
    "seq_holds_fdep": 1 + 1 / 6 / 5.1,
    "seq_over_gates": mean((1, 1 / 2 + 1 / 3 - 1 / 5), (2, 1 + 1 / 3), (3, 1 + 1 / 2)),
}
UNRELIABILITIES = {
    "erlang_fdep": 1 - exp(-10) * exp(-1) * (1 + 1 + 1 / 2),
    "fdep_after_trigger": 0,
    "fdep_pand_race": one_stage(3) / 3 + two_stages(3, 2) / 3,
    "pand_excl": two_stages(6, 5) / 6,
    "pand_same_step": one_stage(6) / 2 + two_stages(6, 5) / 6,
    "por_same_step": one_stage(6) * 4 / 6,
    "prob_spare": 0.4 * (1 - 2 * exp(-1)),  # unless B has failed from the start, it lasts for ever
    "spare_claims_fail_safe": 0.001 / 100.001 * two_stages(100.001, 100) * two_stages(11, 1),
}


@pytest.mark.parametrize("path", sorted(RULES.glob("*.dft")), ids=lambda path: path.stem)
def test_each_rule_gives_its_derived_value(path):
    at = 1 if path.stem in UNRELIABILITIES else None
    found = reliamc.run(reliamc.load(path), at=at, seed=1, workers=1)
    expected = (MEAN_LIVES | UNRELIABILITIES)[path.stem]
    assert found.estimate == pytest.approx(expected, rel=1e-6, abs=4 * (found.std_error or 0) + 1e-15)
