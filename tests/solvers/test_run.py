import pytest

import oracles
import reliamc
from oracles import model, weibull


def spares(count):
    component = {"life": weibull(2, 1), "count": count}
    return model(
        components={"C": component}, dependencies=[{"standby": {"members": ["C"]}}], diagram={"parallel": ["C"]}
    )


@pytest.mark.parametrize(
    ("system", "options", "method", "reason"),
    [
        (oracles.example("firealarm"), {}, "exact", "needs no sampling"),
        (oracles.example("pumps"), {"at": 100}, "exact", "needs no sampling"),
        (spares(3), {}, "mlqmc", "not exponential"),
        (spares(3), {"at": 2}, "mlmc", "not exponential"),
        (spares(3), {"at": 0.1}, "rare", "failures are rare"),
        (oracles.example("firealarm-repair"), {"rel_eps": 0.02}, "mlmc", "not exponential"),
        (oracles.example("high-integrity"), {}, "rare", "failures are rare"),
        (oracles.example("tie-rod"), {}, "timevar", "limit_state"),
    ],
)
def test_run_picks_a_method_and_says_why(system, options, method, reason):
    result = reliamc.run(system, seed=1, max_seconds=30, **options)
    assert (result.method, result.converged) == (method, True)
    assert reason in result.notes[0]


def test_bad_options_are_refused_even_where_nothing_is_sampled():
    with pytest.raises(reliamc.OptionError, match="--eps"):
        reliamc.run(oracles.example("firealarm"), eps=-1)
