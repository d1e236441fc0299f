"""`gnepc check`."""

from __future__ import annotations

import argparse

from gnepc.cli.options import Commands, add_game, command, load
from gnepc.diagnostics import printable
from gnepc.wording import counted


def add(commands: Commands) -> None:
    add_game(command(commands, "check", "report a game's errors and warnings", "gnepc check cournot.gnep"))


def run(args: argparse.Namespace) -> int:
    print(f"{printable(args.file)}: no errors, {counted(len(load(args).warnings), 'warning')}")
    return 0
