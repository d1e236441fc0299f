"""One rank's share of a learning run, and the jobs that rank 0 hands out for it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any

import numpy as np

from gnepc.mpi.program import Program
from gnepc.mpi.streams import Source, Stream
from gnepc.mpi.team import Team
from gnepc.runtime.learning.halves import HalfSteps
from gnepc.runtime.learning.stepper import Recursion, RunState
from gnepc.runtime.types import Bools, Floats


@dataclass(frozen=True, eq=False)
class Share:
    """Vectors hold the rank's own entries of w, and its own constraint rows."""

    recursion: Recursion
    runs: int
    programs: Mapping[str, Program]
    """By the name of the method of `Equations` that each is a part of."""
    sources: Sequence[Source]
    lower: Floats
    upper: Floats
    equality: Bools
    project: bool


class Worker:
    def __init__(self, share: Share, team: Team) -> None:
        functions = {name: program.load(team) for name, program in share.programs.items()}
        if Q := functions.get("Q"):
            functions["Q"] = lambda w, sample: Q(w, None, sample)
        # These two have all that the half-steps read of a game and of its equations.
        game: Any = share
        equations: Any = SimpleNamespace(lower=share.lower, upper=share.upper, **functions)
        self.halves = HalfSteps(game, share.recursion, equations)
        # A rank without constraints of its own still has to take part in the others' exchanges.
        self.halves.penalised = "penalty_gradient" in functions
        self.streams = [Stream(source, share.recursion.seed, share.runs) for source in share.sources]

    def advance(
        self, state: RunState, count: int, scales: Floats | None, given: Sequence[Floats | None]
    ) -> None:
        halves = self.halves
        rows = 0 if len(state.w) == 1 else slice(None)
        w, lam = state.w[rows], state.lam[rows]
        for step in range(count):
            sample = [
                (stream.at(state.iteration + step) if block is None else block[step])[rows]
                for stream, block in zip(self.streams, given, strict=True)
            ]
            if scales is not None:
                halves.scale(scales[step])
            halves.first(w, lam, sample)
            halves.second(w, lam, sample)
            if state.total is not None:
                state.total += state.w


def install(share: Share, team: Team) -> None:
    team.kept = Worker(share, team)


def advance(
    state: RunState, count: int, scales: Floats | None, given: Sequence[Floats | None], team: Team
) -> RunState:
    with np.errstate(all="ignore"):
        team.kept.advance(state, count, scales, given)
    return state
