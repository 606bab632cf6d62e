"""The fault trees of the barriers of event trees."""

from dataclasses import replace

from markupsafe import Markup

from reliamc.deadline import Deadline
from reliamc.model.event_trees import FAILS, EventTrees
from reliamc.report.html.fault_trees import MAX_SHEETS, draw_fault_tree
from reliamc.report.html.svg import Picture
from reliamc.structure.graph import Not

_MOST_BARRIERS = 20


def draw_barriers(model: EventTrees, outcome: object, deadline: Deadline) -> list[Picture]:
    """Draw each distinct condition of a branch, but for those that only negate another."""
    gates, titles = model.gates, dict[int, dict[str, None]]()
    for fork in (fork for event in model.events for fork in reversed(event.forks) if fork.barrier):
        for state, node, _ in fork.branches:
            is_negation = node >= gates.size and isinstance(gates.gates[node - gates.size], Not)
            if node not in (gates.always, gates.never) and (state == FAILS or not is_negation):
                titles.setdefault(node, {})[f"{model.labels.get(fork.barrier, fork.barrier)}: {state}"] = None
    shown, pictures = list(titles.items())[:_MOST_BARRIERS], list[Picture]()
    for node, names in shown:
        title = "; ".join(names)
        system = model.system_of(gates.build(node))
        # As an outcome, it has a state at each instant, as it has for `sequences`.
        system = replace(system.written, outcome=title, parameters=system.parameters)
        first, *rest = draw_fault_tree(system, outcome, deadline, title, MAX_SHEETS // len(shown))
        is_new = all(each.caption != first.caption for each in pictures)
        pictures += [Picture(first.svg, first.caption * is_new, f"Barrier {title}"), *rest]
    if len(titles) > len(shown):
        pictures.append(Picture(Markup(), f"Only {len(shown)} of {len(titles):,} barriers are drawn."))
    return pictures
