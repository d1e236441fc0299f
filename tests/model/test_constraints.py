import numpy as np
import pytest
from model.probes import constraints, fault

from support import model_of

TWO = "agent a { action x  minimize x^2  %s }  agent b { action y  minimize y^2  %s }"
FAMILY = """
set K = 1..3  param own[K] = 1  param cap = 1
let total[t in 1..2] = sum(x[j, t] for j in K)
agent a[k in K] { action x[k, 1..2]  minimize x[k, 1]^2 + x[k, 2]^2  constraint %s }
"""


def test_each_relation_has_its_sign_and_no_rescaling():
    model = model_of(
        TWO % ("", "")
        + """shared u: 2 * x <= y + 1  shared v: 2 * x >= y + 1  shared w: 2 * x == y + 1
             shared up: -1 <= x + y <= 20  shared down: 20 >= x + y >= -1"""
    )
    assert constraints(model, [5, 3]) == {
        "u": 6,
        "v": -6,
        "w": 6,
        "up:lower": -9,
        "up:upper": -12,
        "down:lower": -9,
        "down:upper": -12,
    }
    assert [c.name for c in model.constraints if c.equality] == ["w"]


def test_a_private_row_carries_its_agent():
    model = model_of(FAMILY % "c[t in 1..2 if t <= k]: x[k, t] <= k")
    assert constraints(model, np.zeros(6)) == {
        "c[1,1]": -1,
        "c[2,1]": -2,
        "c[2,2]": -2,
        "c[3,1]": -3,
        "c[3,2]": -3,
    }
    assert model.constraints[0].owner.tolist() == [0, 1, 1, 2, 2]
    assert not model.constraints[0].one_sided


def test_a_row_that_reads_no_action_is_dropped_when_true_and_refused_when_false():
    game = """agent a[k in 1..2] { action x[k]  minimize x[k]^2 }
        shared c[n in 0..2]: sum(x[j] for j in 1..n) %s 5"""
    assert constraints(model_of(game % "<="), [1, 2]) == {"c[1]": -4, "c[2]": -2}
    assert "c[0] can never hold: it reads no action, and says 0 >= 5" in fault(game % ">=").message
    assert not model_of(TWO % ("constraint c: 0.1 + 0.2 == 0.3", "")).constraints


def test_a_row_with_an_infinite_side_is_dropped():
    model = model_of(
        TWO % ("", "") + "param top[1..2] = [inf, 4]  shared c[i in 1..2]: -inf <= x + y <= top[i]"
    )
    assert constraints(model, [1, 1]) == {"c[2]:upper": -2}
    assert list(model.fixed) == ["top"]


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ("x + y <= 1", "1 >= y + x"),
        ("x + y == 1", "1 - x == y"),
        ("(x + y)^2 <= 1", "x^2 + 2 * x * y + y * y <= 1"),
        ("max(x, y) + log(x) <= 1", "log(x) + max(y, x) <= 1"),
    ],
)
def test_a_constraint_written_alike_by_all_it_reads_is_shared(first, second):
    (row,) = model_of(TWO % (f"constraint c: {first}", f"constraint d: {second}")).constraints
    assert (row.name, row.owner, row.one_sided) == ("c", None, False)


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ("x + y <= 1", "x + y >= 1"),
        ("x + y <= 1", "x + y == 1"),
        ("x + y <= 1", "2 * x + 2 * y <= 2"),
        ("x + y <= 1e18", "x + 1.0000000000000002 * y <= 1e18"),
        ("max(x + y, 1000) <= 2000", "max(x - y, 1000) <= 2000"),
        ("x^y <= 1", "y^x <= 1"),
    ],
)
def test_constraints_that_differ_stay_private_under_their_agents_names(first, second):
    model = model_of(TWO % (f"constraint c: {first}", f"constraint c: {second}"))
    assert [(c.name, c.owner.tolist(), c.one_sided) for c in model.constraints] == [
        ("a.c", [0], True),
        ("b.c", [1], True),
    ]


@pytest.mark.parametrize(
    ("text", "shared", "private"),
    [
        ("c: total[1] <= cap", ["c"], []),
        ("c: x[k, 1] + sum(x[j, 1] for j in K if j != k) <= cap", ["c"], []),
        ("c[t in 1..2]: 0 <= total[t] <= t", ["c[1]:lower", "c[2]:lower", "c[1]:upper", "c[2]:upper"], []),
        ("c: total[1] <= own[k]", [], ["c[1]", "c[2]", "c[3]"]),
        ("c[k if k < 3]: total[1] <= 1", [], ["c[1]", "c[2]"]),
        ("c: x[1, 1] + x[2, 1] <= max(k, 2)", [], ["c[1]", "c[2]", "c[3]"]),
        ("c: x[1, 1] + x[2, 1] <= (1 if k < 3 else 2)", ["c[1]"], ["c[3]"]),
        ("c[j in K if j != k]: x[k, 1] == x[j, 1]", ["c[1,2]", "c[1,3]", "c[2,3]"], []),
    ],
)
def test_rows_of_a_family_merge_only_when_every_agent_read_has_one(text, shared, private):
    model = model_of(FAMILY % text)
    assert list(constraints(model, np.zeros(6))) == shared + private
    assert sum(c.value.size for c in model.constraints if c.owner is None) == len(shared)
    assert all(c.one_sided == (c.owner is not None) for c in model.constraints)
