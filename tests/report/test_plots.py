from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from matplotlib import rc_context
from matplotlib.figure import Figure
from matplotlib.patches import StepPatch

import reliamc
from reliamc.report.estimates import quantity_label
from reliamc.report.html.extra_curve import curve_of
from reliamc.report.html.figures import all_plots
from reliamc.report.html.sweep import sweep_plots
from reliamc.report.outcomes import Entry
from reliamc.studies.requirements import Requirement

UNIT = "time_unit: h\ncomponents: {A: {mttf: 90, mttr: 10}}\ndiagram: A"
PAIR = "components: {A: {mttf: 1}, B: {mttf: 2}, C: {mttf: 9}}\ndiagram: {series: [C, {parallel: [A, B]}]}"
PLANT = "components: {A: {mttf: 90, mttr: 10, count: 2, capacity: 50%}}\ndemand: 1\ndiagram: {parallel: [A]}"
TESTED = "components: {A: {failure_rate: 1e-6}}\ndependencies: [proof_test: {members: A, every: 1000}]\ndiagram: A"
SERVICED = f"{UNIT}\ndependencies: [maintenance: {{members: A, every: 1000, duration: 20}}]".replace("90", "9e4")
STATIC = "components: {A: {probability: 0.25}}\nfault_tree: A"
LASTING = "components: {A: {probability: 0.5}, B: {mttf: 10}}\ndiagram: {parallel: [A, B]}"
TREE = """
parameters: {p: {beta: {alpha: 2, beta: 18}}}
components: {A: {probability: p}}
event_tree: {name: leak, frequency: 0.05, barrier: A, works: ok, fails: loss}
"""
SEEDED = {"seed": 1, "workers": 1}
few = partial(reliamc.mc, samples=200, **SEEDED)


def drawn(plots):
    figure = Figure()
    with rc_context({"axes.titlelocation": "left"}):
        for panel in plots.panels:
            panel(figure.add_subplot())
    return figure.axes


def marks(axes):
    """The number of distinct points and bars."""
    points = {tuple(xy) for line in axes.lines if line.get_transform() is axes.transData for xy in line.get_xydata()}
    steps = sum(np.count_nonzero(each.get_data().values) for each in axes.patches if isinstance(each, StepPatch))
    return sum(np.isfinite(point).all() for point in points) + steps + sum(map(len, axes.containers))


@pytest.mark.parametrize(
    ("text", "method", "options", "title"),
    [
        (PAIR, reliamc.mlmc, {"rel_eps": 0.1, **SEEDED}, "Survival"),
        (PAIR, reliamc.exact, {"at": 1e-18}, "Probability of failure over time"),
        (PAIR, few, {"curve": [1]}, "Survival"),
        (PAIR, few, {"at": 1e-6}, "Probability of failure over time"),
        (PAIR, reliamc.compare, {"rel_eps": [0.2], "methods": ["mc"], "seed": 1}, ""),
        (LASTING, reliamc.exact, {}, "Survival"),
        (UNIT, reliamc.exact, {"quantity": "availability"}, "Availability over time"),
        (UNIT, reliamc.exact, {"quantity": "mdt"}, "Unavailability over time"),
        (UNIT, reliamc.exact, {"at": 0}, ""),
        (UNIT, reliamc.study, {"at": 50, "samples": 200, **SEEDED}, "Availability over time"),
        (PLANT, reliamc.exact, {"quantity": "production"}, "Production over time"),
        (TESTED, reliamc.exact, {"quantity": "pfd"}, "PFD over time"),
        (TESTED, few, {}, "PFD over time"),
        (STATIC, reliamc.exact, {}, ""),
        (STATIC, reliamc.cutsets, {}, ""),
        (STATIC, reliamc.importance, {}, ""),
        (TREE, reliamc.sequences, {}, "Outcomes"),
    ],
)
def test_every_chart_fits_its_question_and_has_more_than_one_point(text, method, options, title):
    model = reliamc.loads(text)
    plots = all_plots(model, method(model, **options))
    charts = drawn(plots)
    assert charts[0].get_title("left") == title
    for axes in charts:
        assert marks(axes) > 1 if axes.axison else axes.texts
        assert "`" not in axes.get_title("left") + plots.caption


def test_the_density_begins_at_0_and_holds_all_failures():
    model = reliamc.loads("components: {A: {mttf: 1}}\ndiagram: A")
    steps = drawn(all_plots(model, reliamc.exact(model, curve=[1, 2, 3])))[1].patches[0].get_data()
    assert steps.values @ np.diff(steps.edges) == pytest.approx(1 - np.exp(-3))


def test_production_over_time_is_the_expected_share():
    model = reliamc.loads(PLANT)
    times, shares = drawn(all_plots(model, reliamc.exact(model, quantity="production", at=40)))[0].lines[0].get_data()
    assert shares == pytest.approx(0.9 + 0.1 * np.exp(-np.array(times) / 9))


def test_a_curve_holds_short_planned_outages_and_is_dropped_if_it_belies_the_answer():
    model = reliamc.loads(SERVICED)
    result = few(model, quantity="unavailability", at=3500)
    times, down = np.array([(point.t, point.estimate) for point in curve_of(model, result)[0].curve]).T
    assert np.diff(times) @ (down[1:] + down[:-1]) / 2 == pytest.approx(3 * 20, rel=0.02)
    assert curve_of(model, replace(result, estimate=0.5, interval=(0.49, 0.51)))[0] is None


def swept(path, values, others=({},)):
    required = Requirement.parse("availability >= 95%")
    for settings in ({path: value, **other} for value in values for other in others):
        result = reliamc.exact(reliamc.loads(UNIT, overrides=settings), quantity="availability")
        yield Entry(result, settings, (required.judge(result),))


def test_a_sweep_converts_units_and_draws_a_line_for_each_other_setting():
    lives = [{"components.A.mttf": "90"}, {"components.A.mttf": "900"}]
    [axes] = drawn(sweep_plots(list(swept("components.A.mttr", ["1 d", "6 min", "2"], lives))))
    repairs = np.array([0.1, 2, 24])
    assert (axes.get_title("left"), axes.get_xlabel()) == ("Long-run unavailability", "components.A.mttr (h)")
    assert (axes.get_xscale(), axes.get_yscale()) == ("log", "log")
    lines = {line.get_label(): line for line in axes.lines}
    for life in (90, 900):
        assert lines[f"A.mttf={life}"].get_xydata() == pytest.approx(np.c_[repairs, repairs / (life + repairs)])
    assert lines["required: availability >= 95%"].get_ydata() == pytest.approx([0.05, 0.05])


def test_a_sweep_of_names_lists_them():
    [axes] = drawn(sweep_plots(list(swept("name", ["one", "other"]))))
    assert [tick.get_text() for tick in axes.get_xticklabels()] == ["one", "other"]


def test_the_frequency_of_an_outcome_is_not_of_outages():
    result = reliamc.uncertainty(reliamc.loads(TREE, outcome="loss"), quantity="frequency", samples=256, **SEEDED)
    assert quantity_label(result) == "Frequency of the outcome"


def test_a_share_of_the_demand_and_a_bare_capacity_are_on_no_one_scale():
    plant = PLANT.replace("demand: 1", "demand: 120")
    runs = [{"components.A.capacity": text} for text in ("50%", "90", "100%")]
    entries = [Entry(reliamc.exact(reliamc.loads(plant, overrides=each), quantity="production"), each) for each in runs]
    [axes] = drawn(sweep_plots(entries))
    assert [tick.get_text() for tick in axes.get_xticklabels()] == ["50%", "90", "100%"]
