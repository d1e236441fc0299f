from functools import cache

import numpy as np
import pytest

from gnepc.runtime.exact.fixed_point import find_fixed_point
from support import PROBLEMS, game_of


@cache
def bundled(name):
    return game_of(PROBLEMS / f"{name}.gnep")


def iterate(game, method, mu, rho, w):
    eq, U = game.at(), np.broadcast_to(mu, game.network.agents)[game.owner]

    def move(x, slope):
        return np.clip(x - U * slope, eq.lower, eq.upper) if game.project else x - U * slope

    if method == "sg":
        return move(w, eq.F(w) + rho * eq.penalty_gradient(w))
    if method == "atp":
        psi = move(w, eq.F(w))
        return move(psi, rho * eq.penalty_gradient(psi))
    psi = move(w, rho * eq.penalty_gradient(w))
    return move(psi, eq.F(psi))


@pytest.mark.parametrize("method", ["sg", "atp", "pta"])
@pytest.mark.parametrize(
    "text",
    [
        PROBLEMS / "quadratic.gnep",
        """option project = true
        agent one { action x >= 0 <= 1  minimize (x - 1.2)^2 + 0.1 * x * y }
        agent two { action y >= 0 <= 1  minimize (y - 0.1)^2 }
        shared c: x + y <= 0.9""",
    ],
)
def test_it_is_where_the_recursion_ends(text, method):
    game, mu = game_of(text), np.array([0.01, 0.015])
    w = game.at().start
    for _ in range(1500):
        w = iterate(game, method, mu, 10, w)
    found = find_fixed_point(game, game.at(), method, mu, 10)
    assert found.ok and found.stable
    assert found.w == pytest.approx(w, abs=1e-8)


@pytest.mark.parametrize("method", ["sg", "atp", "pta"])
@pytest.mark.parametrize("mu", [0.003, 0.0065])
def test_it_is_found_at_steps_where_the_recursion_does_not_settle(method, mu):
    game = bundled("cournot")
    found = find_fixed_point(game, game.at(), method, mu, 200)
    assert found.ok
    assert iterate(game, method, mu, 200, found.w) == pytest.approx(found.w, abs=1e-10)
    w = found.w + 1e-9 * np.random.default_rng(0).normal(size=40)
    for _ in range(60):
        w = iterate(game, method, mu, 200, w)
    assert found.stable == (np.abs(w - found.w).max() < 1e-7)


@pytest.mark.parametrize("size", [1, 700])
@pytest.mark.parametrize(("mu", "radius"), [(0.1, 0.8), (1.5, 2.0)])
def test_the_spectral_radius(size, mu, radius):
    game = game_of(f"agent a[k in 1..{size}] {{ action x[k]  minimize (x[k] - k)^2 }}")
    found = find_fixed_point(game, game.at(), "atp", mu, 1)
    assert found.radius == pytest.approx(radius)
    assert found.stable == (radius < 1) == ("not stable" not in found.message)
