import csv

import pytest

from gnepc.cli import main

GAME = "param m = 1  random v ~ normal(m, 1)  agent a { action x  minimize (x - v)^2 / 2 }"


@pytest.fixture
def simulate(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(flags, game=GAME):
        (tmp_path / "one.gnep").write_text(game)
        return main(["simulate", "one.gnep", "--iterations", "200", "--backend", "numpy", *flags.split()])

    return run


def test_tables_and_plots_are_written_and_divergence_is_marked(simulate, tmp_path, capsys):
    assert simulate("--method atp --mu 0.5,4 --runs 3 --format pdf") == 0
    assert "3/3" in capsys.readouterr().out
    folder = tmp_path / "one_study"
    sound, diverged = csv.DictReader((folder / "summary.csv").read_text().splitlines())
    assert float(sound["msd"]) == pytest.approx(1 / 3, rel=0.3)
    assert (diverged["status"], diverged["failed_runs"], diverged["msd"]) == ("diverged", "3", "")
    assert (folder / "curves.pdf").read_bytes().startswith(b"%PDF")


@pytest.mark.parametrize(
    ("flags", "game", "message"),
    [
        ("--mu 4 --format none", GAME, "every case failed"),
        ("--jump 50:mm=2", GAME, "did you mean m"),
        ("--jump 500:m=2", GAME, "comes after the last"),
        ("-o one.gnep/out", GAME, "not a writable folder"),
        ("", GAME.replace("~ normal(m, 1)", ""), "v has no distribution"),
    ],
)
def test_failures_are_errors(simulate, capsys, flags, game, message):
    assert simulate(flags, game) == 1
    assert message in capsys.readouterr().err


def test_reproduce_gives_a_verdict_for_each_claim(tmp_path, capsys):
    flags = ["--finding", "1", "--runs", "1", "--format", "none", "--backend", "numpy"]
    assert main(["reproduce", *flags, "-o", str(tmp_path)]) == 0
    assert "1 of SG, 0 of ATP, 0 of PTA" in capsys.readouterr().out
    assert (tmp_path / "finding1_summary.csv").exists()
