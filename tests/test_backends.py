from types import SimpleNamespace

import pytest

from gnepc import extras
from gnepc.backends import choose_backend
from support import example, system_of


@pytest.fixture
def cournot(monkeypatch):
    monkeypatch.setattr(extras, "available", lambda extra: True)
    return example("cournot")


def test_auto_compiles_only_for_work_that_repays_it(cournot):
    assert choose_backend(cournot, "auto", 1000, None) == "numpy"
    assert choose_backend(cournot, "auto", 1_000_000, None) == "numba"
    assert choose_backend(cournot, "auto", 1000, 100_000) == "numba"


def test_auto_avoids_the_long_compile_of_agents_written_one_by_one(cournot):
    agents = (
        f"agent a{k} {{ action x{k} >= 0  minimize (x{k} - 1)^2 + x{k} * x{(k + 1) % 40} }}"
        for k in range(40)
    )
    written_out = SimpleNamespace(system=system_of("\n".join(agents)))
    assert choose_backend(written_out, "auto", 20_000, None) == "numpy"
    assert choose_backend(written_out, "auto", 1_000_000, None) == "numba"


def test_a_named_back_end_stands(cournot):
    assert choose_backend(cournot, "numba", 1, 1) == "numba"
    assert choose_backend(cournot, "numpy", 10**9, 1) == "numpy"


def test_auto_does_without_numba(cournot, monkeypatch):
    monkeypatch.setattr(extras, "available", lambda extra: False)
    assert choose_backend(cournot, "auto", 10**9, 1) == "numpy"


def test_an_unknown_back_end_is_refused(cournot):
    with pytest.raises(ValueError, match='"numpy" or "numba"'):
        cournot.source("jax")
