"""Butcher's order conditions: for each rooted tree, the weights times its stage values are 1 over its density."""

import math

import numpy as np
import pytest

from reliamc.solvers.pdmp.dormand_prince import DENSE_WEIGHTS, ERROR_WEIGHTS, NODES, STAGE_WEIGHTS

MATRIX = np.array([np.pad(row, (0, len(NODES) - len(row))) for row in STAGE_WEIGHTS])


def trees(size):
    """A tree is the sorted tuple of its subtrees."""
    if size == 1:
        return {()}
    return {tuple(sorted((*rest, sub))) for n in range(1, size) for sub in trees(n) for rest in trees(size - n)}


def nodes(tree):
    return 1 + sum(map(nodes, tree))


def density(tree):
    return nodes(tree) * math.prod(map(density, tree))


def stage_values(tree):
    return math.prod((MATRIX @ stage_values(sub) for sub in tree), start=np.ones(len(NODES)))


def order(weights, share=1):
    for size in range(1, 7):
        if any(abs(weights @ stage_values(tree) - share**size / density(tree)) > 1e-14 for tree in trees(size)):
            return size - 1
    return math.inf


def test_the_pair_has_orders_five_and_four():
    assert [len(trees(size)) for size in range(1, 7)] == [1, 1, 2, 4, 9, 20]
    assert MATRIX.sum(axis=1) == pytest.approx(NODES, abs=1e-14)
    assert order(MATRIX[-1]) == 5
    assert order(MATRIX[-1] + ERROR_WEIGHTS) == 4


@pytest.mark.parametrize(("share", "expected"), [(0.2, 4), (0.5, 4), (0.7, 4), (0.9, 4), (1, 5)])
def test_the_dense_output_has_order_four_and_ends_at_the_step(share, expected):
    assert order(DENSE_WEIGHTS @ share ** np.arange(1, 5), share) == expected
