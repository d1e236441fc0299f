"""What the commands that run studies share."""

from __future__ import annotations

import argparse
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

from gnepc.backends import choose_backend
from gnepc.cli.options import add_backend
from gnepc.diagnostics import error
from gnepc.extras import require
from gnepc.output import check_folder

if TYPE_CHECKING:
    from gnepc.compiler import Compiled
    from gnepc.studies.design import Design
    from gnepc.studies.study import Study


def add_outputs(parser: argparse.ArgumentParser, folder: str) -> None:
    parser.add_argument("-o", "--output", metavar="FOLDER", help=f"where to write (default: {folder})")
    parser.add_argument(
        "--format", choices=("png", "svg", "pdf", "none"), default="png", help="of the plots (default: png)"
    )
    add_backend(parser)


def output_folder(args: argparse.Namespace, default: str) -> Path:
    """Where to write, once it is clear that the tables and plots can be written."""
    if args.format != "none":
        require("plot")
    folder = Path(args.output or default)
    check_folder(folder)
    return folder


def study_of(
    compiled: Compiled, design: Design, backend: str, runner: Callable[..., Study] | None = None
) -> Study:
    from gnepc.studies.design import list_cases
    from gnepc.studies.study import run_study

    try:
        iterations = sum(case.iterations for case in list_cases(compiled.game, design))
        return (runner or run_study)(
            compiled, design, choose_backend(compiled, backend, iterations, design.runs)
        )
    except ValueError as refusal:
        raise error(str(refusal)) from None
