from functools import cache

import numpy as np
import pytest

from support import example, module_of

# F = (2x + y − 2a, 4y − x − 4) with noise −2v in its first entry.
PAIR = """
param a = 1
param cap = 1
random v ~ normal(0, 0.5)
agent one { action x >= 0  minimize (x - a - v)^2 + x * y }
agent two { action y <= 0.6  minimize 2 * (y - 1)^2 - x * y }
shared room: x + y <= cap
option rho = 10
"""

STREAMED = """
set K = 1..2
random d[K]
random e ~ normal(0, 0.1)
agent p[k in K] { action x[k]  minimize (x[k] - d[k] - e)^2 }
"""


@pytest.fixture(scope="session")
def pair():
    return module_of(PAIR)


@pytest.fixture(scope="session")
def other_pair():
    return module_of(PAIR.replace("2 * (y", "3 * (y"))


@pytest.fixture(scope="session")
def streamed():
    return module_of(STREAMED)


@pytest.fixture(scope="session")
def bundled():
    return cache(lambda name: example(name).load("numpy"))


@pytest.fixture
def drawn():
    def samples(module, count):
        rng = np.random.default_rng(5)
        return [module.draw(rng) for _ in range(count)]

    return samples
