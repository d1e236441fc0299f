"""`gnepc check`."""

from __future__ import annotations

import argparse

from gnepc.cli.options import Commands, add_game, command, load
from gnepc.diagnostics import printable


def add(commands: Commands) -> None:
    add_game(command(commands, "check", "report a game's errors and warnings", "gnepc check cournot.gnep"))


def run(args: argparse.Namespace) -> int:
    count = len(load(args).warnings)
    print(f"{printable(args.file)}: no errors, {count or 'no'} warning{'' if count == 1 else 's'}")
    return 0
