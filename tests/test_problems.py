"""The equilibria of the application games, against answers worked out without the compiler."""

import numpy as np
from numpy.testing import assert_allclose
from scipy.optimize import minimize

from support import example


def equilibrium(name):
    found = example(name).load().equilibrium()
    assert found.ok, found.message
    return found


def argmin(cost, size, bounds=None, **constraints):
    """Minimise a cost subject to `ineq`(x) >= 0 and `eq`(x) == 0."""
    rows = [{"type": kind, "fun": fun} for kind, fun in constraints.items()]
    result = minimize(cost, np.zeros(size), method="SLSQP", bounds=bounds, constraints=rows, tol=1e-10)
    assert result.success, result.message
    return result.x


def test_routing_flows_are_best_responses_to_common_tolls():
    found = equilibrium("routing")
    flows = found.w.reshape(2, 5)
    tolls = np.array([found.multipliers[f"road[{arc}]"] for arc in ("ab", "ac", "bc", "bd", "cd")])
    free_time, capacity = np.array([2, 4, 1, 5, 2]), np.array([4, 5, 2, 5, 3])
    incidence = np.array([[1, 1, 0, 0, 0], [-1, 0, 1, 1, 0], [0, -1, -1, 0, 1]])

    def best_response(other, supply):
        def cost(x):
            fourth_moment = ((x + other + 1) ** 5 - (x + other) ** 5) / 5
            time = free_time * (1 + 0.15 * fourth_moment / capacity**4)
            return (time + tolls + 0.25 * x) @ x

        return argmin(cost, 5, [(0, None)] * 5, eq=lambda x: incidence @ x - supply)

    assert_allclose(flows[0], best_response(flows[1], [4, 0, 0]), atol=1e-4)
    assert_allclose(flows[1], best_response(flows[0], [0, 2, 0]), atol=1e-4)
    assert tolls.max() > 0
    assert_allclose(np.minimum(tolls, capacity - flows.sum(axis=0)), 0, atol=1e-8)


def test_permits_minimise_the_potential():
    baseline, abatement = np.array([10, 6, 8]), np.array([1, 2, 1.5])

    def potential(w):
        cut, permits = w.reshape(2, 3)
        gap = baseline - cut - permits  # its variance is a constant
        market = 2 * permits.sum() + 0.05 * (permits.sum() ** 2 + permits @ permits)
        return 0.5 * abatement @ cut**2 + market + 0.5 * gap @ gap

    expected = argmin(potential, 6, [(0, None)] * 6, ineq=lambda w: 6 - w[3:].sum())
    assert_allclose(equilibrium("permits").w, expected, atol=1e-4)


def test_supply_chain_has_its_closed_form():
    # Each maker ships the wholesale price less the port's fee and its unit cost, and each shop's
    # marginal revenue is the wholesale price.
    found = equilibrium("supply_chain")
    assert_allclose(found.w, [2.25, 1.25, 0.75, 0.75, 3, 2])
    assert_allclose(
        [found.multipliers[row] for row in ("clearing[1]", "clearing[2]", "port")], [7, 6.5, 3.25]
    )


def test_formation_minimises_the_potential():
    slot = np.array([[1, 1], [-1, 1], [-1, -1], [1, -1]])
    goal = np.array([[4, 3], [0, 3], [0, -1], [5, 0]])

    def squared_links(points):
        return ((points - np.roll(points, 1, axis=0)) ** 2).sum(axis=1)

    def potential(w):
        points = w.reshape(4, 2)
        return ((points - goal) ** 2).sum() + squared_links(points - slot).sum()

    expected = argmin(potential, 8, ineq=lambda w: 2.5**2 - squared_links(w.reshape(4, 2)))
    assert_allclose(equilibrium("formation").w, expected, atol=1e-4)


def test_storage_minimises_the_potential():
    net_load = np.array([[1, 1, 2, 3, 4, 2], [1, 2, 2, 4, 5, 2], [2, 2, 3, 3, 4, 3]]) - 0.5
    size, tariff = np.array([[2], [3], [4]]), np.array([1, 1, 2, 3, 4, 2])

    def potential(w):
        draw = net_load + w.reshape(3, 6)
        total = draw.sum(axis=0)
        return tariff @ total + 0.1 * (total @ total + (draw**2).sum()) + 0.25 * w @ w

    def slack(w):
        charge = w.reshape(3, 6)
        stored = charge.cumsum(axis=1)
        return np.vstack([stored, size - stored, 6.6 - (net_load + charge).sum(axis=0)]).ravel()

    expected = argmin(potential, 18, [(-2, 2)] * 18, ineq=slack)
    assert_allclose(equilibrium("storage").w, expected, atol=1e-4)
