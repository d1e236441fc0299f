"""`gnepc reproduce`."""

from __future__ import annotations

import argparse
from dataclasses import replace
from importlib import resources

from gnepc.cli.options import Commands, command, whole
from gnepc.cli.studies import add_outputs, output_folder, study_of
from gnepc.diagnostics import printable
from gnepc.examples import example_file


def add(commands: Commands) -> None:
    parser = command(
        commands,
        "reproduce",
        "test the four findings of Yu, van der Schaar and Sayed on the Cournot game",
        "gnepc reproduce -o findings",
    )
    parser.add_argument("--finding", type=int, choices=(1, 2, 3, 4), help="only this one")
    parser.add_argument("--runs", metavar="N", type=whole(1), help="runs for each case (default 50)")
    parser.add_argument("--seed", metavar="N", type=whole(0), default=0, help="the random seed (default 0)")
    add_outputs(parser, "findings")


def run(args: argparse.Namespace) -> int:
    from gnepc.compiler import compile_file
    from gnepc.studies.files import write_study
    from gnepc.studies.paper import FINDINGS

    folder = output_folder(args, "findings")
    with resources.as_file(example_file("cournot.gnep")) as path:
        compiled = compile_file(path)
    for number, finding in enumerate(FINDINGS, 1):
        if args.finding not in (None, number):
            continue
        design = replace(finding.design, seed=args.seed, runs=args.runs or finding.design.runs)
        study = study_of(compiled, design, args.backend)
        if not study.complete:
            raise KeyboardInterrupt
        write_study(study, folder, args.format, f"finding{number}_", only=finding.figure)
        print(f"{number}. {finding.title}")
        for claim in finding.judge(study):
            print(
                f"   {'held' if claim.held else 'did not hold':12}  {claim.text}: {claim.evidence}",
                flush=True,
            )
    print(printable(f"Wrote the results to {folder}"))
    return 0
