"""Running the methods side by side."""

from collections.abc import Callable, Sequence
from functools import partial

from reliamc.api.estimates import mc, mlmc, mlqmc
from reliamc.api.kinds import refuse_options
from reliamc.api.physics import pdmp, timevar
from reliamc.api.rarity import rare
from reliamc.api.solving import exact
from reliamc.errors import OptionError
from reliamc.model.kinds import Hybrid, LimitState, Model, System
from reliamc.montecarlo.effort import Effort
from reliamc.question import Question
from reliamc.result import Comparison, Progress, Result
from reliamc.solvers.asking import ask, ask_failure
from reliamc.studies.compare import Comparer, Method

Sampler = Callable[..., Result]

SECONDS_PER_RUN = 10.0
_MEAN_LADDER = (4e-3, 2e-3, 1e-3, 5e-4, 2.5e-4)
_PROBABILITY_LADDER = (4e-2, 2e-2, 1e-2, 5e-3, 2.5e-3)
_TEXTBOOK = "-textbook"


def _candidates(model: Model, question: Question) -> dict[str, Sampler]:
    """The methods for this kind of model. One that refuses the model itself is left out, with its reason."""
    if isinstance(model, LimitState):
        return {"mc": mc, "timevar": timevar}
    if isinstance(model, Hybrid):
        return {"mc": mc, "pdmp": pdmp}
    return {"mc": mc, "mlmc": mlmc, "mlqmc": mlqmc} | ({"rare": rare} if question.is_probability else {})


def compare(
    model: Model,
    *,
    quantity: str | None = None,
    at: float | None = None,
    of: str | None = None,
    methods: Sequence[str] | None = None,
    textbook: bool = False,
    eps: Sequence[float] | None = None,
    rel_eps: Sequence[float] | None = None,
    max_seconds: float | None = None,
    max_samples: int | None = None,
    seed: int | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[Progress], None] | None = None,
) -> Comparison:
    """Run each method that fits at each tolerance. The budgets are those of one run."""
    if isinstance(model, System):
        question = ask(model, quantity, at, of, None)
    else:
        refuse_options(model, at=at, of=of)
        question = ask_failure(None, None, quantity)
    chosen = _choose(_candidates(model, question), methods, textbook)
    if eps and rel_eps:
        raise OptionError("--eps and --rel-eps each set the tolerances: give only one")
    tolerances = eps or rel_eps or (_PROBABILITY_LADDER if question.is_probability else _MEAN_LADDER)
    seconds = SECONDS_PER_RUN if max_seconds is None else max_seconds
    effort = partial(
        Effort,
        max_seconds=seconds,
        max_samples=max_samples,
        given_seed=Effort(given_seed=seed).seed,
        scheduler=scheduler,
        workers=workers,
        progress=progress,
    )
    ladder = [effort(eps=one) if eps else effort(rel_eps=one) for one in sorted(set(tolerances), reverse=True)]
    given = {"quantity": quantity, "at": at} | ({"of": of} if of else {}) if isinstance(model, System) else {}
    asked = {name: _by_effort(partial(one, model, **given)) for name, one in chosen.items()}
    return Comparer(model, asked, ladder).run(partial(exact, model, quantity=quantity, at=at, of=of))


def _choose(candidates: dict[str, Sampler], names: Sequence[str] | None, textbook: bool) -> dict[str, Sampler]:
    known = candidates | {
        name + _TEXTBOOK: partial(one, textbook=True) for name, one in candidates.items() if one is not rare
    }
    wanted = [name.strip().lower() for name in names or candidates]
    for name in wanted:
        if name not in known:
            raise OptionError(f"--methods takes {', '.join(known)}, not {name!r}")
    if textbook:
        wanted += [name + _TEXTBOOK for name in wanted if name + _TEXTBOOK in known]
    return {name: known[name] for name in wanted}


def _by_effort(sampler: Sampler) -> Method:
    return lambda effort: sampler(**effort.keywords())
