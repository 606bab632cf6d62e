"""The method that does not sample. It stands apart, so that it need not wait for the samplers to load."""

from reliamc.api.kinds import as_system
from reliamc.model.kinds import Model
from reliamc.result import Result
from reliamc.solvers.asking import Curve, ask
from reliamc.solvers.exact.solving import solve
from reliamc.solvers.task import Task


def exact(
    model: Model,
    *,
    quantity: str | None = None,
    at: float | None = None,
    of: str | None = None,
    curve: Curve | None = None,
) -> Result:
    """Solve without sampling, by decision diagram and quadrature."""
    system = as_system(model, "exact")
    return solve(Task("exact", system, ask(system, quantity, at, of, curve)), system)
