import math

import numpy as np
import pytest
from model.probes import AGENT, elements, fault, losses, param, values

from gnepc.algebra.evaluate import Evaluator
from gnepc.diagnostics import GnepError
from gnepc.model import build_model
from support import model_of, tree_of


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("param a = 2^3^2", [512]),
        ("param a = -2^2 + 7 / 2", [-0.5]),
        ("param a = 0.12345678901234568", [0.12345678901234568]),
        ("param k = 2 param a = 2^(-k)", [0.25]),
        ("param c = 100000 param a = c^4 / 1e20", [1]),
        ("param a = sum(i for i in 4..1)", [0]),
        ("param a[k in 1..3] = k / 10", [0.1, 0.2, 0.3]),
        ("param a[1..2] = inf", [math.inf] * 2),
        ("param a[1..2, 1..2] = [[1, 2], [3, 4]]", [1, 2, 3, 4]),
        ("param a[{(1, 2), (2, 1)}, 1..2] = [[1, 2], [3, 4]]", [1, 2, 3, 4]),
        ("param a[i in 1..3, j in 1..3 if i < j] = [[1, 2], [3], []]", [1, 2, 3]),
        ('param a[{"n", "s"}] = {"s": 2, "n": 4}', [4, 2]),
        ("param a[1..2, 1..2] = {(1, 2): 0.5} default 0", [0, 0.5, 0, 0]),
        ("param a[k in 1..3] = {2: -1} default 10 * k", [10, -1, 30]),
        ("param a[1..2] = {} default 3", [3, 3]),
        ("param a[1..3] = [b, 1, 2 * b] param b = 4", [4, 1, 8]),
        ("param a[k in 1..3] = 1 / (k - 2) if k != 2 else 9", [-1, 9, 1]),
        ("param a[k in 1..3] = max(j * (4 - j) - k for j in k..5)", [3, 2, 0]),
        ("param a = min(3, 1, 2) + sqrt(4) + abs(-1) + log(exp(1)) + cos(pi)", [4]),
        ("param a = E[v^2] random v ~ normal(1, 2)", [5]),
        ("param a = b + 1 let b = 2 * c param c = 3", [7]),
        ('param at[1..2] = ["s", "n"] param q[{"n", "s"}] = [5, 7] param a[k in 1..2] = q[at[k]]', [7, 5]),
        ('param home = "s" param a[m in {"n", "s"}] = 1 if m == home else 0', [0, 1]),
    ],
)
def test_parameter_values(text, expected):
    assert values(text) == expected


def test_a_derived_parameter_follows_those_it_reads():
    model = model_of("param a[1..3] = {1: 2 * b, 2: 5} default c  param c = b + 1  param b = 4" + AGENT)
    assert [found.name for found in model.params] == ["b", "c", "a"]
    assert param(model, "b").formula is None
    assert Evaluator({param(model, "b"): np.array([10.0])}).array(param(model, "a")).tolist() == [20, 5, 11]
    assert not model.fixed


def test_parameters_that_shape_the_game_are_fixed_with_their_sources():
    model = model_of("""
        param half = 1  param n = 2 * half  param pick = 1  param cut = 0.5  param p = 2  param r = 2
        param free = n + 1  param strength = 5
        set K = 1..n
        random v ~ normal(0, 1)
        agent a[k in K] { action x[k]  minimize (x[pick] + v)^p + x[k]^r + (free if k > cut else 0) }
        option rho = strength""")
    assert model.fixed == {
        "half": "it shapes the set K",
        "n": "it shapes the set K",
        "pick": "it is used in a subscript",
        "cut": "it is used in a condition",
        "p": "it is the exponent of a random quantity",
        "strength": "it sets the option rho",
    }


SETTABLE = 'param n = 2  param c[1..n, {"u", "v"}] = 1  param d = 10 * n' + AGENT


@pytest.mark.parametrize(
    ("overrides", "c", "d"),
    [
        ({"n": 3}, [1] * 6, 30),
        ({"c": 2, "d": 5}, [2] * 4, 5),
        ({"n": 1, "c": [[3, 4]]}, [3, 4], 10),
        ({"c": {(2, "u"): 7}}, [1, 1, 7, 1], 20),
        ({"c": {"1,v": 7}}, [1, 7, 1, 1], 20),
    ],
)
def test_overrides_come_before_anything_is_resolved(overrides, c, d):
    model = build_model(tree_of(SETTABLE), overrides)
    assert (param(model, "c").values.tolist(), param(model, "d").values[0]) == (c, d)
    assert (param(model, "d").formula is None) == ("d" in overrides)


@pytest.mark.parametrize(
    ("overrides", "words"),
    [
        ({"N": 3}, "did you mean n?"),
        ({"z_": 3}, "only a parameter can be set"),
        ({"c": [1, 2, 3]}, "shape (2, 2)"),
        ({"c": {(3, "u"): 1}}, "no element (3, 'u')"),
        ({"d": "many"}, "must be given numbers"),
        ({"d": math.nan}, "is NaN"),
        ({"n": 1.5}, "not a whole number"),
    ],
)
def test_bad_overrides(overrides, words):
    with pytest.raises(GnepError) as caught:
        build_model(tree_of(SETTABLE), overrides)
    assert words in str(caught.value)


@pytest.fixture
def with_file(tmp_path):
    def write(text, table):
        (tmp_path / "t.csv").write_text(table)
        (tmp_path / "game.gnep").write_text(text + AGENT)
        return tmp_path / "game.gnep"

    return write


FIRMS = 'set K = {"a", "b"}  param c[K] from "t.csv" '


@pytest.mark.parametrize(
    ("text", "table", "expected"),
    [
        (FIRMS, "firm,cost\nb,2\na,1\n", [1, 2]),
        (FIRMS, "firm,size,C\nb,9,2\na,9,1\nb,9,2\n", [1, 2]),
        (FIRMS, "firm,cost\nb,2\nother,3\na,1\n", [1, 2]),
        (FIRMS + 'column "Unit cost"', "firm,c,Unit cost\na,9,1\nb,9,2\n", [1, 2]),
        (FIRMS + "default 5", "firm,cost\na,\nb,2\n", [5, 2]),
        ('set K = {"007", "1"}  param c[K] from "t.csv"', "k,v\n1,2\n007,1\n", [1, 2]),
        ('param c[1..2, {"n"}] from "t.csv"', "k,m,v\n2,n,4\n1,n,3\n", [3, 4]),
        ('param c from "t.csv"', "b,c\n1,2\n", [2]),
        (
            'param at[1..2] from "t.csv"  param q[{"n", "s"}] = [5, 7]  param c[k in 1..2] = q[at[k]]',
            "k,market\n2,n\n1,s\n",
            [7, 5],
        ),
    ],
)
def test_values_from_a_file_are_matched_by_key(with_file, text, table, expected):
    assert param(model_of(with_file(text, table)), "c").values.tolist() == expected


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ('set S from "t.csv"', [2, 1]),
        ('set S from "t.csv" column "market"', ["s", "n"]),
        ('set S in (1..2) * {"n", "s"} from "t.csv"', [(2, "s"), (1, "n"), (2, "n")]),
        ('set S in {"1", "2"} from "t.csv"', ["2", "1"]),
    ],
)
def test_a_set_from_a_file_counts_a_repeated_row_once(with_file, text, expected):
    assert elements(model_of(with_file(text, "k,market\n2,s\n1,n\n2,s\n2,n\n"))) == expected


@pytest.mark.parametrize(
    ("text", "table", "place", "words"),
    [
        (FIRMS, "firm,cost\na,1\nb,\n", "t.csv:3", "`b`"),
        (FIRMS, "firm,cost\na,nan\nb,1\n", "t.csv:2", "`a`"),
        (FIRMS, "firm,cost\na,1\n", "game.gnep:1", "t.csv gives no value for c[b]"),
        (FIRMS, "firm,cost\na,1\nb,2\na,3\n", "t.csv:4", "c[a] is 3 here, but 1 on line 2"),
        (FIRMS, "firm,cost\na,1\nB,2\n", "t.csv:3", "no c[B], and the file has no row for c[b]"),
        (FIRMS, "firm,u,v\na,1,1\nb,2,2\n", "game.gnep:1", "which column"),
        (FIRMS, "firm\na\nb\n", "game.gnep:1", "has 1 column"),
        (FIRMS + 'column "cots"', "firm,cost\na,1\nb,2\n", "game.gnep:1", "did you mean cost?"),
        ('set S in (1..2) * (1..2) from "t.csv"', "i,j\n1,2\n1,2\n3,1\n", "t.csv:4", "(3, 1)"),
        ('set S from "t.csv"  param c[(i, j) in S] = 1', "i,j\n1,2\n", "game.gnep:1", "in A * B from"),
        ('set S from "no.csv"  param c[S] from "no.csv"', "", "game.gnep:1", "no.csv"),
        ('random d[1..2] from "t.csv"', "d[1],d[3]\n1,2\n", "game.gnep:1", 'no column "d[2]"'),
        ('random d from "t.csv"', "d\n1\ninf\n", "t.csv:3", "must be finite"),
        ('random d from "t.csv"', "d\n", "game.gnep:1", "no "),
    ],
)
def test_a_faulty_file_is_named_with_line_and_key(with_file, text, table, place, words):
    message = str(fault(with_file(text, table)))
    assert place in message.splitlines()[0]
    assert words in message


def test_a_default_does_not_hide_a_misspelt_key(with_file):
    (warning,) = model_of(with_file(FIRMS + "default 0", "firm,cost\na,1\nB,2\n")).warnings
    assert "c[B]" in warning.message


def test_observations_from_one_file_share_its_rows(with_file):
    text = 'random d[1..2] from "t.csv"  random s from "./t.csv"  param a = E[d[1] * s]'
    model = model_of(with_file(text, "s,d[2],d[1]\n1,0,2\n-1,5,-4\n"))
    d, s = model.randoms
    assert d.file == s.file == "t.csv"
    assert d.observations.tolist() == [[2, 0], [-4, 5]]
    assert param(model, "a").values == pytest.approx([3])


def test_a_random_symbol_stays_in_the_loss():
    model = model_of("random v[1..2]  agent a { action x  maximize -E[(x - v[2])^2] }")
    assert model.randoms[0].law is None
    assert losses(model, [1], v=[0, 4]).tolist() == [9]
