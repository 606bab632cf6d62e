"""The survival signature of a system, whose types are its components of one distribution."""

import itertools
import math
import time
from collections import Counter

from reliamc.behaviours import FailureModes, Repair
from reliamc.errors import TooLargeError, UnsuitableError
from reliamc.model.kinds import Model, System
from reliamc.result import SignatureRow, SignatureType, SurvivalSignature
from reliamc.solvers.base import COHERENT_GATES, Capabilities
from reliamc.solvers.select import require_kind
from reliamc.structure.bdd import build_bdd
from reliamc.structure.signature import SignatureCounter
from reliamc.wording import quote

MAX_ROWS = 1_000_000

_REPAIR = "Repair plays no part: the signature depends only on the structure and on which lives are alike."
_MODES = "A component with modes works until its first mode occurs. Those with the same modes are of one type."


class _SignatureCapabilities(Capabilities):
    behaviours = (Repair, FailureModes)
    gates = COHERENT_GATES


def signature(model: Model) -> SurvivalSignature:
    """Return the chance that the system works, for each number of working components of each type."""
    started, system = time.perf_counter(), _system(model)
    types = _types(system)
    sizes = [len(members) + 1 for members in types]
    if (rows := math.prod(sizes)) > MAX_ROWS:
        raise TooLargeError(
            f"{sum(map(len, types)):,} components with {len(types):,} different distributions give a signature of "
            f"about 10^{math.log10(rows):.0f} rows, and the limit is {MAX_ROWS:,}; it suits a system of few types"
        )
    chances = SignatureCounter(build_bdd(system.structure), types).chances()
    has_repair = any(component.repair for component in system.components)
    return SurvivalSignature(
        file=system.file,
        name=system.name,
        types=tuple(
            SignatureType(len(members), tuple(system.components[i].name for i in members)) for members in types
        ),
        signature=tuple(map(SignatureRow, itertools.product(*map(range, sizes)), chances.ravel().tolist())),
        seconds=time.perf_counter() - started,
        warnings=system.warnings,
        notes=(*system.notes, *[_REPAIR] * has_repair, *[_MODES] * bool(system.modes)),
    )


def _system(model: Model) -> System:
    require_kind("signature", model, {System})
    assert isinstance(model, System)
    if refusal := _SignatureCapabilities().undeclared(model, "signature"):
        raise UnsuitableError(
            f"{refusal.reason}: it describes a coherent structure of independent components, and nothing else"
        )
    for mode in model.structure.support:
        if model.owner(mode) != mode:
            raise UnsuitableError(
                f"the structure names the mode {quote(model.components[mode].name)}, and a signature knows only "
                "whether a whole component works"
            )
    return model


def _types(system: System) -> list[list[int]]:
    """Return the members of each type, in the order of the file."""
    types: dict[object, list[int]] = {}
    for index, component in enumerate(system.components):
        if component.mode_of is None:
            lives = Counter(way.life for way in system.ways(index))
            types.setdefault(frozenset(lives.items()), []).append(index)
    return list(types.values())
