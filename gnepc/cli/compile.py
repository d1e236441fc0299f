"""`gnepc compile`."""

from __future__ import annotations

import argparse

from gnepc import extras
from gnepc.cli.options import Commands, add_backend, add_game, add_output_file, command, load, output_file
from gnepc.diagnostics import printable
from gnepc.output import write_file


def add(commands: Commands) -> None:
    summary = "write a standalone solver, and print its bounds"
    parser = command(commands, "compile", summary, "gnepc compile cournot.gnep --set q=15 -o market.py")
    add_game(parser)
    add_output_file(parser, "OUT.py", "_solver.py")
    add_backend(parser, auto=False)


def run(args: argparse.Namespace) -> int:
    from gnepc.codegen.module import MARK
    from gnepc.codegen.summary import size_line, summary_lines

    target = output_file(args, MARK)
    if args.backend == "numba":
        extras.require("numba")
    compiled = load(args)
    write_file(target, compiled.source(args.backend))
    print(f"Wrote {printable(target)}: {size_line(compiled.game)}\n")
    print("\n".join(summary_lines(compiled.game)))
    return 0
