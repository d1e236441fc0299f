"""`gnepc inspect`."""

from __future__ import annotations

import argparse

from gnepc.cli.options import Commands, add_game, command, load, print_json


def add(commands: Commands) -> None:
    parser = command(
        commands,
        "inspect",
        "show a game's derived formulas, assumptions and bounds",
        "gnepc inspect cournot.gnep",
        "gnepc inspect cournot.gnep --rho 200 --json",
    )
    add_game(parser)
    parser.add_argument("--json", action="store_true", help="print the bounds as JSON")


def run(args: argparse.Namespace) -> int:
    print_json(load(args).analysis.full_report())
    return 0
