"""Fused Numba loops: 32-bit indices, constants folded in, and as few passes as the data allow."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numba import njit

from baselines.cases import Cournot, Femtocells, Floats, Multitask
from gnepc.runtime.native.driver import nth, standard_normals, unit

fast = njit(fastmath=True, error_model="numpy")
FIRST, SECOND = np.uint64(1 << 40), np.uint64(2 << 40)


def cournot(case: Cournot) -> Callable[[int], Floats]:
    """Two passes over the links: each half-step adds up the sums that the next one needs."""
    K, L, M, mu, mu_rho = case.factories, case.markets, len(case.factory), case.mu, case.mu * case.rho

    @fast
    def loop(iterations, factory, market, x, q, y, h):
        w, output, supply = np.zeros(M), np.zeros(K), np.zeros(L)
        cost, slope, price = np.empty(K), np.empty(L), np.empty(L)
        for t in range(iterations):
            for k in range(K):
                cost[k] = 2 * mu * (x[k] + 8 * unit(nth(FIRST, t * K + k)) - 4) * output[k]
                output[k] = 0.0
            for m in range(L):
                fall = y[m] + 8 * unit(nth(SECOND, t * L + m)) - 4
                slope[m], price[m] = 1 - mu * fall, mu * (q[m] - fall * supply[m])
                supply[m] = 0.0
            for i in range(M):
                m = market[i]
                w[i] = moved = slope[m] * w[i] + price[m] - cost[factory[i]]
                supply[m] += moved
            for m in range(L):
                price[m] = mu_rho * max(supply[m] - h[m], 0.0)
                supply[m] = 0.0
            for i in range(M):
                m = market[i]
                w[i] = moved = w[i] - price[m] - mu_rho * min(w[i], 0.0)
                supply[m] += moved
                output[factory[i]] += moved
        return w

    links = case.factory.astype(np.uint32), case.market.astype(np.uint32)
    return lambda iterations: loop(iterations, *links, case.x, case.q, case.y, case.h)


def femtocells(case: Femtocells) -> Callable[[int], Floats]:
    """One pass, with the sites along the last axis so that it is vectorised."""
    S, C, mu, mu_rho = case.sites, case.cells, case.mu, case.mu * case.rho

    @fast
    def loop(iterations):
        power, load, floor = np.zeros((C, S)), np.zeros(S + 1), np.empty(S)
        for t in range(iterations):
            load[S] = load[0]
            for s in range(S):
                floor[s] = 0.5 + 0.08 * load[s] + 0.02 * load[s + 1]
            load[:] = 0.0
            for c in range(C):
                for s in range(S):
                    gain, p = 0.5 + unit(nth(FIRST, (t * C + c) * S + s)), power[c, s]
                    p -= mu * (0.4 * p - gain / ((gain - 0.08) * p + floor[s]))
                    power[c, s] = p = min(max(p, 0.0), 2.0)
                    load[s] += p
            for s in range(S):
                floor[s] = mu_rho * max(load[s] - 3.0, 0.0)
                load[s] = 0.0
            for c in range(C):
                for s in range(S):
                    power[c, s] = p = max(power[c, s] - floor[s], 0.0)
                    load[s] += p
        return power

    return lambda iterations: loop(iterations).T.ravel()


def multitask(case: Multitask) -> Callable[[int], Floats]:
    N, T, mu = case.nodes, case.taps, case.mu

    @fast
    def loop(iterations, truth, near, agree):
        w, psi, u, v = np.zeros((N, T)), np.empty((N, T)), np.empty(N * T), np.empty(N)
        for t in range(iterations):
            standard_normals(u, FIRST, t * N * T)
            standard_normals(v, SECOND, t * N)
            for k in range(N):
                before, after = k - 1 if k else N - 1, k + 1 if k < N - 1 else 0
                error = 0.1 * v[k]
                for m in range(T):
                    error += u[k * T + m] * (truth[k, m] - w[k, m])
                for m in range(T):
                    pull = near[k] * (w[k, m] - w[after, m]) + near[before] * (w[k, m] - w[before, m])
                    psi[k, m] = w[k, m] + 2 * mu * error * u[k * T + m] - pull
            for k in range(N):
                before, after = k - 1 if k else N - 1, k + 1 if k < N - 1 else 0
                for m in range(T):
                    own = psi[k, m]
                    w[k, m] = own - agree[k] * (own - psi[after, m]) - agree[before] * (own - psi[before, m])
        return w

    data = case.truth, 2 * mu * case.eta * ~case.joined, 2 * mu * case.rho * case.joined
    return lambda iterations: loop(iterations, *data).ravel()
