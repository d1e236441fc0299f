"""`gnepc simulate`."""

from __future__ import annotations

import argparse
import math
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from gnepc.cli.options import Commands, add_game, add_run, assignment, command, load, merged, positive, whole
from gnepc.cli.solve import METHODS
from gnepc.diagnostics import error, printable
from gnepc.extras import require

if TYPE_CHECKING:
    from gnepc.compiler import Compiled
    from gnepc.mpi.team import Team
    from gnepc.studies.design import Design
    from gnepc.studies.study import Study


def add(commands: Commands) -> None:
    parser = command(
        commands,
        "simulate",
        "run a Monte Carlo study of the learning methods, and plot it",
        "gnepc simulate cournot.gnep --method sg,atp,pta --mu 0.0005,0.001,0.002",
        "gnepc simulate cournot.gnep --mu 0.001 --decay 0,1 --jump 5000:q=4",
    )
    add_game(parser, settings=False)
    for flag, convert, meaning in (
        ("--method", _method, f"some of {', '.join(METHODS)} (default: sg,atp,pta)"),
        ("--mu", positive, "step sizes (default: three inside the bound)"),
        ("--rho", positive, "penalty parameters (default: that of the game)"),
        ("--decay", _power, "let the step fall like 1/i^POWER; 0 keeps it constant (default: 0)"),
    ):
        parser.add_argument(flag, metavar="A,B,...", type=_listed(convert), action="extend", help=meaning)
    add_run(parser)
    parser.add_argument(
        "--jump",
        metavar="ITERATION:NAME=VALUE",
        type=_jump,
        action="append",
        default=[],
        help="change a parameter during the run, and study tracking (repeatable)",
    )
    add_outputs(parser, "FILE's stem with _study")
    parser.add_argument("--mpi", action="store_true", help="spread the runs over MPI ranks")


def add_outputs(parser: argparse.ArgumentParser, folder: str) -> None:
    parser.add_argument("-o", "--output", metavar="FOLDER", help=f"where to write (default: {folder})")
    parser.add_argument(
        "--format", choices=("png", "svg", "pdf", "none"), default="png", help="of the plots (default: png)"
    )
    parser.add_argument("--backend", choices=("auto", "numpy", "numba"), default="auto", help="default: auto")


def _listed(convert: Callable[[str], Any]) -> Callable[[str], list[Any]]:
    return lambda text: [convert(item.strip()) for item in text.split(",")]


def _method(text: str) -> str:
    if text.lower() not in METHODS:
        raise argparse.ArgumentTypeError(f"{text!r} is not one of {', '.join(METHODS)}")
    return text.lower()


def _power(text: str) -> float:
    return 0.0 if text in ("0", "0.0") else positive(text)


def _jump(text: str) -> tuple[int, tuple[str, Any]]:
    iteration, colon, change = text.partition(":")
    if not colon:
        raise argparse.ArgumentTypeError(f"{text!r} is not of the form 5000:q=16")
    return whole(1)(iteration), assignment(change)


def study_of(
    compiled: Compiled, design: Design, backend: str, runner: Callable[..., Study] | None = None
) -> Study:
    from gnepc.backends import choose_backend
    from gnepc.studies.design import list_cases
    from gnepc.studies.study import run_study

    try:
        iterations = sum(case.iterations for case in list_cases(compiled.game, design))
        return (runner or run_study)(
            compiled, design, choose_backend(compiled, backend, iterations, design.runs)
        )
    except ValueError as refusal:
        raise error(str(refusal)) from None


def run(args: argparse.Namespace) -> int:
    if args.mpi:
        from gnepc.mpi.team import lead

        return lead(partial(_simulate, args))
    return _simulate(args, None)


def _simulate(args: argparse.Namespace, team: Team | None) -> int:
    from gnepc.mpi.study import team_study
    from gnepc.studies.design import Design, default_runs, fitted
    from gnepc.studies.files import check_folder, write_study

    if args.format != "none":
        require("plot")
    folder = Path(args.output or f"{Path(args.file).stem}_study")
    check_folder(folder)
    compiled = load(args)
    design = Design(
        methods=tuple(args.method or ()),
        mus=tuple(args.mu or ()),
        rhos=tuple(args.rho or ()),
        decays=tuple(args.decay or (0.0,)),
        iterations=args.iterations,
        runs=args.runs or default_runs(compiled.game),
        seed=args.seed or 0,
        jumps={when: merged([change for at, change in args.jump if at == when]) for when, _ in args.jump},
    )
    runner = partial(team_study, team, args.file, merged(args.set)) if team else None
    study = study_of(compiled, fitted(compiled.game, design), args.backend, runner)
    if study.outcomes:
        paths = write_study(study, folder, args.format)
        _print_summary(study)
        print(printable(f"Wrote {', '.join(path.name for path in paths)} to {folder}"))
    if not study.complete:
        raise error(f"interrupted after {len(study.outcomes)} cases")
    if all(outcome.status != "completed" for outcome in study.outcomes):
        raise error("every case failed")
    return 0


def _print_summary(study: Study) -> None:
    from rich.console import Console
    from rich.table import Table

    def number(value: float | None, form: str = ".2e") -> str:
        return "" if value is None or math.isnan(value) else format(value, form)

    notes = list(dict.fromkeys(note for outcome in study.outcomes for note in outcome.notes))
    titles = ("method", "mu", "rho", "decay", "MSD", "predicted", "bias", "error", "failed", "notes")
    rows = [
        (
            each.case.method,
            *(number(value, "g") for value in (each.mu, each.case.rho, each.case.decay or None)),
            *map(number, (each.msd, each.predicted("msd"), each.bias, each.steady_error)),
            f"{each.failed}/{study.design.runs}" if each.failed else "",
            ",".join(str(notes.index(note) + 1) for note in each.notes),
        )
        for each in study.outcomes
    ]
    filled = [column for column in range(len(titles)) if any(row[column] for row in rows)]
    table = Table(*(titles[column] for column in filled), box=None, pad_edge=False)
    for row in rows:
        table.add_row(*(row[column] for column in filled))
    Console(width=None if sys.stdout.isatty() else 200, highlight=False).print(table)
    print("MSD is the steady mean-square distance from the fixed point; error, from the exact equilibrium.")
    for place, note in enumerate(notes, 1):
        print(f"{place}: {printable(note)}")
