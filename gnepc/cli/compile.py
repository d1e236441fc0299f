"""`gnepc compile`."""

from __future__ import annotations

import argparse
from pathlib import Path

from gnepc import extras
from gnepc.cli.options import Commands, add_game, command, load
from gnepc.diagnostics import printable
from gnepc.output import check_replaceable, write_file


def add(commands: Commands) -> None:
    summary = "write a standalone solver, and print its bounds"
    parser = command(commands, "compile", summary, "gnepc compile cournot.gnep --set q=15 -o market.py")
    add_game(parser)
    parser.add_argument("-o", "--output", metavar="OUT.py", help="default: <stem>_solver.py in this folder")
    parser.add_argument("--backend", choices=("numpy", "numba"), default="numpy", help="default: numpy")
    parser.add_argument("--force", action="store_true", help="overwrite a file that gnepc did not generate")


def run(args: argparse.Namespace) -> int:
    from gnepc.codegen.module import MARK
    from gnepc.codegen.summary import size_line, summary_lines

    target = args.output or f"{Path(args.file).stem}_solver.py"
    check_replaceable(target, MARK, args.force)
    if args.backend == "numba":
        extras.require("numba")
    compiled = load(args)
    write_file(target, compiled.source(args.backend))
    print(f"Wrote {printable(target)}: {size_line(compiled.game)}\n")
    print("\n".join(summary_lines(compiled.game)))
    return 0
