"""Careful NumPy: `bincount` and unchecked gathers, work on the shorter arrays first, samples in blocks."""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np

from baselines.cases import Cournot, Femtocells, Floats, Multitask


def samples(draw: Callable[[tuple[int, ...]], Floats], iterations: int, *shape: int) -> Iterator[Floats]:
    block = max(1, 32768 // int(np.prod(shape)))
    for done in range(0, iterations, block):
        yield from draw((min(block, iterations - done), *shape))


def uniform(rng: np.random.Generator, low: Floats | float, width: float) -> Callable[..., Floats]:
    def draw(shape: tuple[int, ...]) -> Floats:
        values = rng.random(shape)
        values *= width
        values += low
        return values

    return draw


def cournot(case: Cournot) -> Callable[[int], Floats]:
    factory, market, K, L, q, h = case.factory, case.market, case.factories, case.markets, case.q, case.h
    mu, mu_rho = case.mu, case.mu * case.rho

    def run(iterations: int) -> Floats:
        rng, w = np.random.Generator(np.random.SFC64(1)), np.zeros(len(factory))
        costs = samples(uniform(rng, 2 * (case.x - 4), 16.0), iterations, K)
        slopes = samples(uniform(rng, case.y - 4, 8.0), iterations, L)
        for cost, slope in zip(costs, slopes, strict=True):
            price = q - slope * np.bincount(market, w, L)
            gradient = (cost * np.bincount(factory, w, K)).take(factory, mode="clip")
            gradient += slope.take(market, mode="clip") * w
            gradient -= price.take(market, mode="clip")
            gradient *= mu
            w -= gradient
            pull = np.maximum(np.bincount(market, w, L) - h, 0.0).take(market, mode="clip")
            pull += np.minimum(w, 0.0)
            pull *= mu_rho
            w -= pull
        return w

    return run


def femtocells(case: Femtocells) -> Callable[[int], Floats]:
    following = np.roll(np.arange(case.sites), -1)
    mu, mu_rho = case.mu, case.mu * case.rho

    def run(iterations: int) -> Floats:
        # Sites lie along the last axis, where broadcasting is quick.
        rng, power = np.random.Generator(np.random.SFC64(1)), np.zeros((case.cells, case.sites))
        for gain in samples(uniform(rng, 0.5, 1.0), iterations, case.cells, case.sites):
            load = power.sum(0)
            heard = (gain - 0.08) * power + (0.5 + 0.08 * load + 0.02 * load.take(following))
            power -= mu * (0.4 * power - gain / heard)
            power.clip(0.0, 2.0, out=power)
            power -= mu_rho * np.maximum(power.sum(0) - 3.0, 0.0)
            power.clip(0.0, 2.0, out=power)
        return power.T.ravel()

    return run


def multitask(case: Multitask) -> Callable[[int], Floats]:
    truth, nodes = case.truth, np.arange(case.nodes)
    following, previous = np.roll(nodes, -1), np.roll(nodes, 1)
    joined = np.repeat(case.joined[:, None], case.taps, 1)
    near, agree = 2 * case.mu * case.eta * ~joined, 2 * case.mu * case.rho * joined

    def run(iterations: int) -> Floats:
        rng, w = np.random.Generator(np.random.SFC64(1)), np.zeros((case.nodes, case.taps))
        inputs = samples(rng.standard_normal, iterations, case.nodes, case.taps)
        noises = samples(lambda shape: rng.normal(0.0, 0.1, shape), iterations, case.nodes)
        for u, v in zip(inputs, noises, strict=True):
            error = np.einsum("km,km->k", u, truth - w) + v
            gap = near * (w - w.take(following, 0))
            w += (2 * case.mu * error)[:, None] * u - gap + gap.take(previous, 0)
            gap = agree * (w - w.take(following, 0))
            w -= gap
            w += gap.take(previous, 0)
        return w.ravel()

    return run
