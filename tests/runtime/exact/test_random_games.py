"""Random monotone games with a planted solution, judged by KKT conditions written out here."""

from functools import cache

import numpy as np
import pytest

from gnepc.runtime.exact.equilibrium import find_equilibrium
from support import game_of

TEMPLATE = """
set K = 1..{size}; set R = 1..{rows}; set S = 1..{equalities}
param B[K, K] = 1; param b[K] = 1; param c[K] = 1; param lo[K] = -1; param up[K] = 1
param A[R, K] = 1; param Q[R, K] = 1; param r[R] = 1; param C[S, K] = 1; param e[S] = 1
agent a[k in K] {{
  action x[k] >= lo[k] <= up[k]
  minimize x[k] * (sum(B[k, j] * x[j] for j in K if j != k) + B[k, k] * x[k] / 2 + b[k]) {quartic}
}}
shared g[i in R]: sum(A[i, k] * x[k] {curved} for k in K) <= r[i]
shared h[i in S]: sum(C[i, k] * x[k] for k in K) == e[i]
"""
SHAPES = [(3, 5, 1), (9, 8, 3), (20, 14, 4)]


@cache
def template(size, rows, equalities, nonlinear):
    extra = ("+ c[k] * x[k]^4 / 4", "+ Q[i, k] * x[k]^2 / 2") if nonlinear else ("", "")
    return game_of(
        TEMPLATE.format(size=size, rows=rows, equalities=equalities, quartic=extra[0], curved=extra[1])
    )


def planted(rng, n, m, p, nonlinear):
    """From strongly monotone to linear. Half have redundant rows, and zero multipliers on tight ones."""
    root, skew = rng.normal(size=(n, rng.choice([n, n, n // 2, 0]))), rng.normal(size=(n, n))
    B = root @ root.T + rng.choice([0, 1, 1, 5]) * (skew - skew.T)
    x, A, C = rng.normal(size=n) * (rng.random(n) < 0.8), rng.normal(size=(m, n)), rng.normal(size=(p, n))
    degenerate = rng.random() < 0.5
    if degenerate:
        A[1], A[2], C[-1] = 2 * A[0], A[0] - A[-1], -3 * C[0]
    c, Q = nonlinear * rng.random(n), nonlinear * rng.random((m, n)) * (rng.random((m, 1)) < 0.4)
    tight, side = rng.random(m) < 0.5, rng.integers(0, 8, n)
    lam = tight * rng.random(m) * (rng.random(m) < (0.6 if degenerate else 1))
    pressure = (
        (1.0 * (side == 0) - (side == 1)) * rng.random(n) * (rng.random(n) < (0.6 if degenerate else 1))
    )
    return {
        "B": B,
        "b": pressure - B @ x - c * x**3 - lam @ (A + Q * x) - rng.normal(size=p) @ C,
        "c": c,
        "lo": np.select([np.isin(side, (0, 2)), np.isin(side, (3, 4))], [x, x - rng.random(n)], -np.inf),
        "up": np.select([np.isin(side, (1, 2)), np.isin(side, (4, 5))], [x, x + rng.random(n)], np.inf),
        "A": A,
        "Q": Q,
        "r": A @ x + Q @ x**2 / 2 + np.where(tight, 0, rng.choice([0.1, 1, 1, np.inf], m)),
        "C": C,
        "e": C @ x,
    }


def in_other_units(data, cost, s, u, v):
    """The same game with costs times `cost`, actions over s, and rows times u and v."""
    factors = {"B": cost * np.outer(s, s), "b": cost * s, "c": cost * s**4, "lo": 1 / s, "up": 1 / s}
    factors |= {"A": np.outer(u, s), "Q": np.outer(u, s * s), "r": u, "C": np.outer(v, s), "e": v}
    return {name: data[name] * factor for name, factor in factors.items()}


def kkt_error(data, x, lam, eta):
    B, b, c, lo, up, A, Q, r, C, e = data.values()
    gradient = B @ x + b + c * x**3 + lam @ (A + Q * x) + eta @ C
    size, price = 1 + np.abs(x).max(), np.abs(np.r_[lam, eta]).max()
    return max(
        np.abs(x - np.clip(x - gradient, lo, up)).max() / (size + price),
        np.abs(np.minimum(lam, r - A @ x - Q @ x**2 / 2)).max() / size,
        np.abs(C @ x - e).max() / size,
    )


def solve_random(seed, shape, nonlinear):
    rng, (n, m, p) = np.random.default_rng(seed), shape
    data, game = planted(rng, *shape, nonlinear), template(*shape, nonlinear)
    cost, s, u, v = 1.0, np.ones(n), np.ones(m), np.ones(p)
    if seed % 4 == 1:
        s, u, v = (10 ** rng.uniform(-4, 4, size) for size in shape)
    if seed % 4 == 2:
        cost, s, u = (
            10.0 ** rng.choice([-4, 4]),
            s * 10.0 ** rng.choice([-4, 4]),
            10.0 ** rng.choice([-4, 4], m),
        )
    found = find_equilibrium(game, game.at(in_other_units(data, cost, s, u, v)), verify=False)
    assert found.status == "converged", (seed, found.message)
    lam = np.array([found.multipliers[f"g[{i + 1}]"] for i in range(m)])
    eta = np.array([found.multipliers[f"h[{i + 1}]"] for i in range(p)])
    return kkt_error(data, found.w * s, lam * u / cost, eta * v / cost)


@pytest.mark.parametrize("nonlinear", [False, True])
@pytest.mark.parametrize("shape", SHAPES)
def test_forty_random_monotone_games_meet_their_kkt_conditions(shape, nonlinear):
    errors = {seed: solve_random(seed + 100 * shape[0], shape, nonlinear) for seed in range(40)}
    assert {seed: error for seed, error in errors.items() if not error <= 1e-8} == {}
