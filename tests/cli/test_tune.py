import json

import pytest

from gnepc.cli import main
from support import PROBLEMS

GAME = str(PROBLEMS / "cournot3.gnep")


def test_the_printed_flags_are_the_json_settings(gnepc):
    status, out, _ = gnepc("tune", GAME, "--accuracy", "0.1", "--method", "pta", "--json")
    assert status == 0
    tuned = json.loads(out)
    assert tuned["measured"] <= 0.1
    status, out, _ = gnepc("tune", GAME, "--accuracy", "0.1", "--method", "pta")
    assert status == 0
    assert "--method {method} --rho {rho:g} --mu {mu:g} --iterations {iterations}".format(**tuned) in out


def test_an_accuracy_out_of_reach_is_an_error(gnepc):
    status, _, err = gnepc("tune", GAME, "--accuracy", "0.001", "--rho", "1")
    assert status == 1
    assert "penalty gap alone" in err


def test_a_percentage_is_a_share_of_the_equilibrium(capsys):
    assert main(["tune", str(PROBLEMS / "harker.gnep"), "--accuracy", "2%", "--json"]) == 0
    tuned = json.loads(capsys.readouterr().out)
    assert tuned["measured"] <= tuned["accuracy"] == pytest.approx(0.02 * (5**2 + 9**2) ** 0.5)
