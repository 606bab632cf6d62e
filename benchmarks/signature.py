"""The survival signature: the time to count it, and whether `mlmc` or `uncertainty` gains by it."""

import itertools
import time
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from harness import SYSTEMS, table

import reliamc
from reliamc.model.distributions import Weibull
from reliamc.montecarlo.sampler import Level
from reliamc.montecarlo.source import RandomSource
from reliamc.solvers.options import Options
from reliamc.solvers.plain.lifetimes import DirectDesigner
from reliamc.solvers.plain.order_statistics import RankSampler, by_signature
from reliamc.solvers.select import task_of
from reliamc.structure.bdd import build_bdd
from reliamc.structure.by_types import TopEventByTypes, cheaper_top_event
from reliamc.structure.probability import TopEvent

SECONDS = 0.03  # of processor time, for each level of each sampler
DRAWS = 8192
TYPE_BITS = 0b11111  # the last bits of a time carry its type, as a plain sort is far faster than `argsort`


@dataclass(frozen=True)
class SpacingSampler:
    """A `Sampler` of the mean life given the failure times of each type, but not which component has which.

    Between two failures the system works with the chance that the signature gives, so that mean is a sum of
    spacings times chances. It has none of the variance that comes from the places of the components.
    """

    lives: list
    signature: np.ndarray
    levels = (Level(cost=1, block=1024),)

    def sample(self, level, source):
        counts = np.subtract(self.signature.shape, 1)
        times = np.empty((source.size, counts.sum()))
        for life, columns in zip(self.lives, np.split(times, counts.cumsum()[:-1], axis=1), strict=True):
            columns[:] = life.draw(source.rng, columns.size).reshape(columns.shape)
        if len(counts) == 1:
            times.sort()
            return [times @ np.diff(self.signature)[::-1].copy()]
        bits = times.view(np.int64)
        bits &= ~TYPE_BITS
        bits |= np.repeat(np.arange(len(counts)), counts)
        times.sort()
        strides = np.array([np.prod(counts[axis + 1 :] + 1) for axis in range(len(counts))])
        failed = strides.take(bits[:, :-1] & TYPE_BITS).cumsum(axis=1)
        works = self.signature.ravel()[::-1].take(failed)
        return [times[:, 0] + np.einsum("ij,ij->i", works, np.diff(times))]


def network(links, source, target):
    junctions = ", ".join(sorted({f"v{end}" for link in links for end in link} - {f"v{source}", f"v{target}"}))
    parts = "".join(f"  L{i}: {{life: {{exponential: {{rate: 1}}}}}}\n" for i in range(len(links)))
    wires = ", ".join(f"[v{a}, v{b}, L{i}]" for i, (a, b) in enumerate(links))
    ends = f"from: v{source}, to: v{target}, junctions: [{junctions}]"
    return reliamc.loads(f"components:\n{parts}diagram:\n  network: {{{ends}, links: [{wires}]}}\n")


def grid(side):
    cells = range(side * side)
    links = [(v, w) for v in cells for w in (v + 1, v + side) if w in cells and (w % side or w == v + side)]
    return network(links, 0, cells[-1])


def mesh(junctions, links):
    pairs = list(itertools.combinations(range(junctions), 2))
    return network([pairs[i] for i in np.random.default_rng(1).permutation(len(pairs))[:links]], 0, 1)


def with_types(system, types):
    """Deal out so many Weibull lives to the components in turn."""
    lives = itertools.cycle(Weibull(1.5 + kind / 4, 4.0 + kind) for kind in range(types))
    return replace(system, components=tuple(replace(each, life=next(lives)) for each in system.components))


def spent(work):
    started = time.process_time()
    return work(), time.process_time() - started


def effort(sampler):
    """Return variance times seconds, with the best share of samples for each level."""
    total, rng = 0.0, np.random.default_rng(1)
    for index, level in enumerate(sampler.levels):
        rows, seconds = [], 0.0
        while level.integral is None and (seconds < SECONDS or len(rows) < 2):
            values, more = spent(lambda: sampler.sample(index, RandomSource(level.block, rng))[0])  # noqa: B023
            seconds += more * bool(rows)  # the first block sets up
            rows.append(np.array(values, dtype=float))
        total += np.sqrt(np.var(rows) * seconds / (len(rows) - 1) / level.block) if rows else 0
    return total**2


def row(name, system):
    found, counting = spent(lambda: reliamc.signature(system))
    lives = list(dict.fromkeys(system.lives))
    chances = np.reshape([each.probability for each in found.signature], [each.count + 1 for each in found.types])
    task = task_of("mlmc", system, Options(seed=1, rel_eps=1e-4))
    design = DirectDesigner(system, task.measure, task.effort).multilevel(False)
    levels = effort(design.sampler)
    spacings = f"{levels / effort(SpacingSampler(lives, chances)):.2g}"
    ranks = f"{levels / effort(RankSampler(lives[0], chances, 1.0)):.2g}" if len(lives) == 1 else ""
    chosen = "ranks" if by_signature(task, system, design) else "levels"
    sizes = [name, len(system.components), len(lives)]
    top = cheaper_top_event(system.structure, list(map(lives.index, system.lives)))
    blocks = f"{gain_over_blocks(system, lives):.3g}", "types" if isinstance(top, TopEventByTypes) else "diagram"
    return [*sizes, f"{counting:.2f}", spacings, ranks, chosen, *blocks]


def gain_over_blocks(system, lives):
    """Return how many times faster a block of draws is solved by types than on the diagram."""
    types = [[i for i, life in enumerate(system.lives) if life == each] for each in lives]
    down = np.random.default_rng(1).random((len(lives), DRAWS))[[lives.index(life) for life in system.lives]]
    solvers = TopEvent(system.structure), TopEventByTypes(build_bdd(system.structure), types)
    (expected, before), (found, after) = (spent(partial(each.solve, down, 1 - down)) for each in solvers)
    assert np.allclose(found, expected)
    return before / after


def main() -> None:
    systems = {name: reliamc.load(SYSTEMS / f"{name}.yaml") for name in ("bridge", "firealarm", "network75")}
    systems |= {f"grid {side} x {side}": grid(side) for side in (4, 5, 6)} | {"mesh of 10": mesh(10, 40)}
    rows = [row(name, with_types(system, types)) for name, system in systems.items() for types in (1, 2, 4)]
    header = ["System", "Components", "Types", "Count, s", "Spacings", "Ranks", "`mlmc` takes", "Blocks"]
    header.append("`uncertainty` takes")
    table("Survival signature", header, rows)


if __name__ == "__main__":
    main()
