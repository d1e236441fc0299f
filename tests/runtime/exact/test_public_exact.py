"""`equilibrium`, `fixed_point` and `nash_gap` as the generated module offers them."""

import numpy as np
import pytest

from support import module_of

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture(scope="module")
def game():
    return module_of("""
        param cap = 1; param bend = 1
        agent one { action x >= 0 <= 3  minimize bend * (x - 1)^2 }
        agent two { action y >= 0  minimize 2 * (y - 1)^2 }
        shared c: x + y <= cap
        option rho = 10
    """)


def test_no_state_leaks_between_parameters(game):
    first, other, again = (game.equilibrium(params={"cap": cap}) for cap in (1, 5, 1))
    assert other.w == pytest.approx([1, 1])
    assert np.array_equal(first.w, again.w) and first.multipliers == again.multipliers


def test_what_was_proven_for_other_parameters_is_not_trusted(game):
    assert game.equilibrium().unique
    found = game.equilibrium(params={"bend": -1, "cap": 9}, w0=[1, 1])
    assert found.w == pytest.approx([3, 1]) and not found.unique


def test_an_earlier_result_is_a_warm_start(game):
    found = game.equilibrium()
    assert game.equilibrium(w0=found).iterations == 0
    assert game.equilibrium(w0=game.solve(iterations=5)).w == pytest.approx(found.w)


def test_a_failure_warns(game):
    with pytest.warns(RuntimeWarning, match="infeasible: no point meets c, x:lower and y:lower"):
        assert not game.equilibrium(params={"cap": -1}).ok


def test_the_fixed_point_is_where_solve_ends_without_noise(game):
    assert game.fixed_point("pta", 0.02, 10).w == pytest.approx(
        game.solve("pta", 0.02, 10, 2000, noise=False).w
    )


def test_gaps_of_a_batch_and_of_a_result(game):
    assert game.nash_gap([[0, 0], [0.5, 0.5]]) == pytest.approx(np.array([[1, 2], [0, 0]]))
    assert game.nash_gap(game.equilibrium()) == pytest.approx([0, 0], abs=1e-12)
    with pytest.warns(RuntimeWarning, match="breaks a constraint by 1,"):
        game.nash_gap([1, 1])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda game: game.equilibrium(rho=-1), "rho must be"),
        (lambda game: game.equilibrium(w0=[1, np.nan]), "w0 is nan for y"),
        (lambda game: game.equilibrium(w0=[[1, 1]]), "one point"),
        (lambda game: game.equilibrium(iterations=0.5), "whole number"),
        (lambda game: game.fixed_point("tikhonov"), "sg, atp, pta"),
        (lambda game: game.fixed_point("sg", [1, 2, 3]), "mu has shape"),
        (lambda game: game.nash_gap([1, 2, 3]), "w has shape"),
    ],
)
def test_bad_arguments_are_refused_by_name(game, call, message):
    with pytest.raises(ValueError, match=message):
        call(game)


def test_an_unknown_distribution_is_named():
    with pytest.raises(ValueError, match="distribution of d"):
        module_of("random d  agent a { action x  minimize (x - d)^2 }").equilibrium()
