"""The method that does not sample. It stands apart, so that it need not wait for the samplers to load."""

from reliamc.api.kinds import as_system
from reliamc.estimate.asking import Curve, ask
from reliamc.estimate.core.conclusion import Task
from reliamc.estimate.exact.solving import solve
from reliamc.model import Model
from reliamc.result import Result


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
