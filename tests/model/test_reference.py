import numpy as np
import pytest
from model.probes import losses
from model.reference import Reference, flat

from gnepc.model import build_model
from gnepc.model.game import block
from support import PROBLEMS, random_game, tree_of


def both_readings(file):
    """Each agent's loss at one random point: by the model, and by the reference."""
    model, rng = build_model(file), np.random.default_rng(0)
    arrays = [*(action.variable for action in model.actions), *model.randoms]
    numbers = {array.name: rng.uniform(0.5, 1.5, array.size) for array in arrays}
    given = {
        array.name: dict(
            zip(map(flat, block("", array.space, model.labels).keys() or [()]), values.tolist(), strict=False)
        )
        for array, values in zip(arrays, numbers.values(), strict=True)
    }
    w = np.concatenate([numbers[action.variable.name] for action in model.actions])
    return losses(model, w, **numbers), list(Reference(file, given).costs())


@pytest.mark.parametrize("name", ["cournot3", "femtocell", "multitask", "names", "oligopoly", "quadratic"])
def test_examples_agree_with_an_element_by_element_reading(name):
    got, expected = both_readings(tree_of(PROBLEMS / f"{name}.gnep"))
    assert got == pytest.approx(expected, rel=1e-10)


@pytest.mark.parametrize("seed", range(20))
def test_random_games_agree_with_an_element_by_element_reading(seed):
    got, expected = both_readings(tree_of(random_game(seed)))
    assert got == pytest.approx(expected, rel=1e-10)
