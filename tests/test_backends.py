import pytest

from gnepc import extras
from gnepc.backends import choose_backend
from support import example


@pytest.fixture
def cournot(monkeypatch):
    monkeypatch.setattr(extras, "available", lambda extra: True)
    return example("cournot")


def test_auto_compiles_only_for_work_that_repays_it(cournot):
    assert choose_backend(cournot, "auto", 1000, None) == "numpy"
    assert choose_backend(cournot, "auto", 1_000_000, None) == "numba"
    assert choose_backend(cournot, "auto", 1000, 100_000) == "numba"


def test_a_named_back_end_stands(cournot):
    assert choose_backend(cournot, "numba", 1, 1) == "numba"
    assert choose_backend(cournot, "numpy", 10**9, 1) == "numpy"


def test_auto_does_without_numba(cournot, monkeypatch):
    monkeypatch.setattr(extras, "available", lambda extra: False)
    assert choose_backend(cournot, "auto", 10**9, 1) == "numpy"


def test_an_unknown_back_end_is_refused(cournot):
    with pytest.raises(ValueError, match='"numpy" or "numba"'):
        cournot.source("jax")
