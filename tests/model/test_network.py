import numpy as np
import pytest
from model.probes import fault

from gnepc.algebra.evaluate import Evaluator
from support import PROBLEMS, model_of


def neighbours(model):
    return [model.network.neighbors(agent).tolist() for agent in range(model.agents)]


def layered_game(rng):
    """Sums of sums over random links, with positive weights, so that whatever is read has an effect."""

    def links(count):
        return "{" + ", ".join(map(str, {(int(i), int(j)) for i, j in rng.integers(1, 13, (count, 2))})) + "}"

    return f"""
        set N = 1..12
        set A = {links(16)}  set B = {links(9)}  set C = {links(4)}  set D = {links(5)}  set P = {links(2)}
        let low[i in N] = sum(x[j] for (i, j) in A)
        let high[i in N] = sum(low[j] for (i, j) in B)
        agent a[k in N] {{
          action x[k]
          minimize x[k] + sum(high[j] + low[j] for (k, j) in C)
          constraint own[(k, j) in P]: x[k] + 2 * low[j] <= k
        }}
        shared both[(i, j) in D]: high[i] + low[j] <= 1"""


@pytest.mark.parametrize("seed", range(25))
def test_inferred_neighbours_are_those_whose_actions_have_an_effect(seed):
    model = model_of(layered_game(np.random.default_rng(seed)))
    moved = Evaluator(w=np.vstack([np.zeros(12), np.eye(12)]))

    def effects(array):
        values = moved.vector([array])
        return (values[1:] != values[0]).T

    near = effects(model.families[0].loss)
    for constraint in model.constraints:
        for row, read in enumerate(effects(constraint.value)):
            near[read if constraint.owner is None else constraint.owner[row]] |= read
    near = (near | near.T) & ~np.eye(12, dtype=bool)
    assert neighbours(model) == [np.flatnonzero(row).tolist() for row in near]


@pytest.mark.parametrize(
    "coupling",
    [
        "minimize x[k] * T }",
        "minimize x[k]^2 } shared c[k in N]: x[k] <= 0.1 * T",
        "minimize x[k]^2 constraint c: T <= 1 }",
    ],
)
def test_a_total_takes_edges_in_proportion_to_the_agents(coupling):
    model = model_of(
        f"set N = 1..5000  let T = sum(x[j] for j in N)  agent a[k in N] {{ action x[k]  {coupling}"
    )
    assert len(model.network.neighbors(7)) == 4999
    assert len(model.network.tails) <= 8 * 5000


def test_declared_neighbours_are_symmetric_and_kept_even_where_unused():
    assert neighbours(model_of(PROBLEMS / "five_agents.gnep")) == [
        [1, 2, 4],
        [0, 2],
        [0, 1, 3],
        [2, 4],
        [0, 3],
    ]
    model = model_of("agent a[k in 1..3] { action x[k]  neighbors a[1]  minimize x[k]^2 }")
    assert model.network.declared
    assert neighbours(model) == [[1, 2], [0], [0]]


LINE = """
set N = 1..%d
agent a[k in N] { action x[k]  neighbors a[j] for j in {k + 1} if j in N  %s
"""


@pytest.mark.parametrize(
    ("size", "rest", "words"),
    [
        (3, "minimize x[k] * x[1] }", "the objective of a[3] reads an action of a[1]"),
        (
            3,
            "minimize x[k]^2  constraint c: x[k] <= x[3] }",
            "the constraint c of a[1] reads an action of a[3]",
        ),
        (3, "minimize x[k]^2 }  shared c: x[1] + x[2] + x[3] <= 1", "c joins a[1] and a[3]"),
        (20000, "minimize x[k] * sum(x[j] for j in N) }", "of a[1] reads an action of a[3]"),
    ],
)
def test_reading_beyond_declared_neighbours_names_both_agents(size, rest, words):
    assert words in fault(LINE % (size, rest)).message
