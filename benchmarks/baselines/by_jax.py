"""JAX in double precision: one compiled loop that draws a block of samples and scans over it."""

from __future__ import annotations

import math
from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np

from baselines.cases import Cournot, Femtocells, Floats, Multitask

jax.config.update("jax_enable_x64", True)
BLOCK = 32768


class Threefry:
    """`jax.random`. Each function draws the samples of a block of iterations."""

    at_once = BLOCK

    def uniform(self, stream: int, block: jax.Array, shape: tuple[int, ...]) -> jax.Array:
        return jax.random.uniform(jax.random.fold_in(jax.random.key(stream), block), shape)

    def normal(self, stream: int, block: jax.Array, shape: tuple[int, ...]) -> jax.Array:
        return jax.random.normal(jax.random.fold_in(jax.random.key(stream), block), shape)


class SplitMix(Threefry):
    """The generator of the Numba back end, which is several times as fast."""

    at_once = 0  # it is quickest fused into the iteration

    def uniform(self, stream: int, block: jax.Array, shape: tuple[int, ...]) -> jax.Array:
        size = math.prod(shape)
        n = block.astype(jnp.uint64) * np.uint64(size) + jnp.arange(size, dtype=jnp.uint64).reshape(shape)
        z = np.uint64(stream << 40) + n * np.uint64(0x9E3779B97F4A7C15)
        z = (z ^ (z >> 30)) * np.uint64(0xBF58476D1CE4E5B9)
        z = (z ^ (z >> 27)) * np.uint64(0x94D049BB133111EB)
        return (((z ^ (z >> 31)) >> 12).astype(jnp.int64) + 0.5) * 2.0**-52

    def normal(self, stream: int, block: jax.Array, shape: tuple[int, ...]) -> jax.Array:
        return np.sqrt(2) * jax.lax.erf_inv(2 * self.uniform(stream, block, shape) - 1)


def looped(
    step: Callable[..., jax.Array], draw: Callable[..., tuple], at_once: int, *shape: int
) -> Callable[[int], Floats]:
    """Draws about `at_once` numbers at a time, if the iterations are a power of two."""

    def run(iterations: int) -> jax.Array:
        length = math.gcd(iterations, 1 << (at_once // math.prod(shape)).bit_length())

        def take_block(block: jax.Array, w: jax.Array) -> jax.Array:
            return jax.lax.scan(lambda w, sample: (step(w, *sample), None), w, draw(block, length))[0]

        return jax.lax.fori_loop(0, iterations // length, take_block, jnp.zeros(shape))

    compiled = jax.jit(run, static_argnums=0)
    return lambda iterations: np.asarray(compiled(iterations)).ravel()


def cournot(case: Cournot, rng: Threefry) -> Callable[[int], Floats]:
    factory, market = case.factory.astype(np.int32), case.market.astype(np.int32)

    def add_up(w: jax.Array, rows: np.ndarray, size: int) -> jax.Array:
        return jnp.zeros(size).at[rows].add(w, indices_are_sorted=rows is factory, mode="promise_in_bounds")

    def take(values: jax.Array, rows: np.ndarray) -> jax.Array:
        return values.at[rows].get(indices_are_sorted=rows is factory, mode="promise_in_bounds")

    def draw(block: jax.Array, length: int) -> tuple[jax.Array, ...]:
        cost = 2 * (case.x - 4) + 16 * rng.uniform(1, block, (length, case.factories))
        return cost, case.y - 4 + 8 * rng.uniform(2, block, (length, case.markets))

    def step(w: jax.Array, cost: jax.Array, slope: jax.Array) -> jax.Array:
        cost *= add_up(w, factory, case.factories)
        price = case.q - slope * add_up(w, market, case.markets)
        w -= case.mu * (take(cost, factory) + take(slope, market) * w - take(price, market))
        excess = jnp.maximum(add_up(w, market, case.markets) - case.h, 0.0)
        return w - case.mu * case.rho * (take(excess, market) + jnp.minimum(w, 0.0))

    return looped(step, draw, rng.at_once, len(factory))


def femtocells(case: Femtocells, rng: Threefry) -> Callable[[int], Floats]:
    def draw(block: jax.Array, length: int) -> tuple[jax.Array, ...]:
        return (0.5 + rng.uniform(1, block, (length, case.cells, case.sites)),)

    def step(power: jax.Array, gain: jax.Array) -> jax.Array:
        load = power.sum(0)
        heard = (gain - 0.08) * power + (0.5 + 0.08 * load + 0.02 * jnp.roll(load, -1))
        power = jnp.clip(power - case.mu * (0.4 * power - gain / heard), 0.0, 2.0)
        excess = jnp.maximum(power.sum(0) - 3.0, 0.0)
        return jnp.clip(power - case.mu * case.rho * excess, 0.0, 2.0)

    run = looped(step, draw, rng.at_once, case.cells, case.sites)
    return lambda iterations: run(iterations).reshape(case.cells, -1).T.ravel()


def multitask(case: Multitask, rng: Threefry) -> Callable[[int], Floats]:
    truth, joined = case.truth, case.joined[:, None]
    near, agree = 2 * case.mu * case.eta * ~joined, 2 * case.mu * case.rho * joined

    def pull(weight: Floats, w: jax.Array) -> jax.Array:
        gap = weight * (w - jnp.roll(w, -1, 0))
        return gap - jnp.roll(gap, 1, 0)

    def draw(block: jax.Array, length: int) -> tuple[jax.Array, ...]:
        return rng.normal(1, block, (length, *truth.shape)), 0.1 * rng.normal(2, block, (length, case.nodes))

    def step(w: jax.Array, u: jax.Array, v: jax.Array) -> jax.Array:
        error = (u * (truth - w)).sum(1) + v
        w += 2 * case.mu * error[:, None] * u - pull(near, w)
        return w - pull(agree, w)

    return looped(step, draw, BLOCK, case.nodes, case.taps)  # fused, erf_inv is computed many times over
