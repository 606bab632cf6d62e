"""Large arrays must go with their last use. The garbage collector counts objects, not bytes, so it comes too late."""

import gc

import pytest

import reliamc
from oracles import example
from reliamc.simulation.histories import Histories
from reliamc.simulation.outages import Island
from reliamc.solvers.exact.timetable import Timetable

SAMPLING = {"samples": 256, "seed": 1, "workers": 1}


@pytest.mark.parametrize(
    ("method", "name", "options"),
    [
        (reliamc.mc, "pumps", SAMPLING),
        (reliamc.mc, "firealarm-repair", SAMPLING | {"quantity": "unavailability", "at": 5}),
        (reliamc.rare, "high-integrity", SAMPLING | {"at": 1000}),
        (reliamc.exact, "safety-function", {"quantity": "pfh", "at": "10y"}),
    ],
)
def test_nothing_large_waits_for_the_garbage_collector(method, name, options):
    def held():
        return sum(issubclass(type(each), Histories | Island | Timetable) for each in gc.get_objects())

    gc.disable()
    try:
        before = held()
        method(example(name), **options)
        assert held() <= before
    finally:
        gc.enable()
