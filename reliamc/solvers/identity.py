"""A model and a job as text that changes when their meaning does, and only then. Checkpoints hold its digest.

Every word here is part of the checkpoint format. None comes from a name in the code, and none may change.
"""

from fractions import Fraction

from reliamc.behaviours.base import Behaviour
from reliamc.expressions import Call, Name, Number
from reliamc.expressions.program import Program
from reliamc.measures import Measure
from reliamc.model.bounded import Beta, BoundedLognormal, BoundedNormal, ShiftedWeibull, Triangular
from reliamc.model.correlations import PairCorrelation
from reliamc.model.distributions import Demand, Fixed, Gamma, Lognormal, TruncatedNormal, Uniform, Weibull
from reliamc.model.histogram import Histogram
from reliamc.model.kinds import Component, Hybrid, LimitState, Model, Process, System, Transition, Unit
from reliamc.model.mission_time import TimedChance
from reliamc.model.variables import Gumbel, Normal
from reliamc.model.varying import Varying
from reliamc.montecarlo.checkpoint import digest
from reliamc.solvers.options import Options
from reliamc.structure.capacity import AllOrNothing, Bottleneck, Capacity, GreatestFlow, Header
from reliamc.structure.dynamic.activation import SpareModule
from reliamc.structure.dynamic.tree import DynamicTree, PriorityAnd, PriorityOr, Restriction, Spare, Trigger
from reliamc.structure.graph import Network, Not, Structure, Vote

# The word for each type, then the attributes that identify it in the form `word` or `word=attribute`. One that ends
# in a measure mark is left out when it is None or empty.
_RECORDS: dict[type, tuple[str, str]] = {
    System: ("System", "components structure dependencies? capacity?"),
    LimitState: ("LimitState", "horizon variables processes state correlations?"),
    PairCorrelation: ("Correlation", "first second pearson"),
    Hybrid: ("Hybrid", "horizon initial derivatives units failure"),
    Component: ("Component", "name life repair? mode_of?"),
    Structure: ("Structure", "size gates top"),
    Vote: ("Vote", "k inputs"),
    Not: ("Not", "inputs"),
    Network: ("Network", "inputs guards links directed"),
    DynamicTree: ("DynamicTree", "size gates top restrictions? triggers? dormancies?"),
    PriorityAnd: ("PriorityAnd", "inputs exclusive=is_exclusive"),
    PriorityOr: ("PriorityOr", "inputs exclusive=is_exclusive"),
    Spare: ("Spare", "inputs"),
    Restriction: ("Restriction", "inputs sequence=is_sequence"),
    Trigger: ("Trigger", "cause targets probability one_coin=has_one_coin"),
    SpareModule: ("SpareModule", "members roots"),
    Capacity: ("Capacity", "stages"),
    AllOrNothing: ("AllOrNothing", "limit structure"),
    Bottleneck: ("Bottleneck", "limit inputs"),
    Header: ("Header", "limit inputs"),
    GreatestFlow: ("GreatestFlow", "limit network"),
    Weibull: ("Weibull", "shape scale"),
    Gamma: ("Gamma", "shape scale"),
    Lognormal: ("Lognormal", "mu sigma"),
    TruncatedNormal: ("TruncatedNormal", "mu sigma"),
    Uniform: ("Uniform", "low high"),
    ShiftedWeibull: ("ShiftedWeibull", "shape scale location"),
    Triangular: ("Triangular", "low mode high"),
    Beta: ("Beta", "alpha beta low high"),
    BoundedNormal: ("BoundedNormal", "mu sigma low high"),
    BoundedLognormal: ("BoundedLognormal", "mu sigma low high"),
    Histogram: ("Histogram", "bounds weights"),
    Fixed: ("Fixed", "value"),
    Demand: ("Demand", "probability"),
    TimedChance: ("TimedChance", "formula definitions? inputs? share"),
    Normal: ("Normal", "mean sd"),
    Gumbel: ("Gumbel", "mean sd"),
    Process: ("Process", "mean sd correlation"),
    Unit: ("Unit", "name count states faulty transitions"),
    Transition: ("Transition", "sources outcomes rate when"),
    Program: ("Program", "tree definitions?"),
    Number: ("Number", "value"),
    Name: ("Name", "name"),
    Call: ("Call", "operation arguments"),
}
_KEY_WORDS = {"cause": "causes", "fails": "targets"}


def model_identity(model: Model) -> str:
    """Return all that decides a model's answers. Its name and descriptions play no part."""
    word, _, rest = _written(model).partition("(")
    return f"{word}(name=, {rest}"


def job_identity(command: str, model: Model, measure: Measure, options: Options) -> str:
    """Return the command, the quantity and the options that decide what is sampled."""
    o, words = options, list[object]()
    if command == "mlqmc":
        words = [o.points]
    elif command == "fit-lambda":
        fit = {"family": o.family.lower(), "weights": o.weights.lower(), "lambda_min": o.lambda_min}
        rest = {"lambda_max": o.lambda_max, "lambdas": o.lambdas, "replicates": o.replicates}
        words = [_record("Settings", {**fit, **rest}), o.max_samples]
    elif command == "uncertainty" and isinstance(model, System) and (random := model.parameters):
        words = [digest(_written([dict(random.random), random.definitions, random.template]))]
    elif isinstance(model, LimitState):
        grid = {"steps": o.steps, "coarse_steps": o.coarse_steps, "variance_kept": o.variance_kept}
        words = [_record("Resolution", {word: value for word, value in grid.items() if value is not None})]
    asked = [measure.quantity, measure.at, measure.of and measure.of.text, measure.curve]
    given = (word for word in (command, "--textbook" * o.textbook, *asked, *words) if word not in (None, "", ()))
    return " ".join(map(_written, given))


def _written(value: object) -> str:
    if isinstance(value, Behaviour):
        title = "".join(word.capitalize() for word in value.keyword.split("_"))
        return _record(title, {_KEY_WORDS.get(key, key): each for key, each in value.given.items()})
    if isinstance(value, Varying):
        return _written(value.formula)
    if isinstance(value, dict):
        return _written(list(value.items()))
    if isinstance(value, tuple | list | frozenset):
        return f"[{', '.join(map(_written, sorted(value) if isinstance(value, frozenset) else value))}]"
    if value is None or isinstance(value, str | float | int | Fraction) or hasattr(value, "dtype"):
        return str(value)
    title, listed = _RECORDS[type(value)]
    parts = {}
    for entry in listed.split():
        word, _, attribute = entry.removesuffix("?").partition("=")
        if (part := getattr(value, attribute or word)) not in (None, ()) or not entry.endswith("?"):
            parts[word] = part
    return _record(title, parts)


def _record(title: str, parts: dict[str, object]) -> str:
    return f"{title}({', '.join(f'{word}={_written(part)}' for word, part in parts.items())})"
