"""One ATP iteration on both back ends, beside hand-written NumPy, Numba and JAX. Prints Markdown.

python benchmarks/speed.py            # every table
python benchmarks/speed.py 20 threads # some rows only
"""

from __future__ import annotations

import argparse
import math
import tempfile
import time
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from types import ModuleType

import numba
import numpy as np
from baselines import by_jax, by_numba, by_numpy
from baselines.cases import Cournot, Femtocells, Floats, Multitask
from timing import print_table, race

from gnepc.compiler import compile_file

Case = Cournot | Femtocells | Multitask
Run = Callable[[int], Floats]
CASES: dict[str, Callable[[], Case]] = {
    "20": partial(Cournot, 20),
    "2000": partial(Cournot, 2000),
    "200000": partial(Cournot, 200_000),
    "femtocells": Femtocells,
    "multitask": Multitask,
}
COLUMNS = ("gnepc NumPy", "hand NumPy", "gnepc Numba", "hand Numba", "JAX", "JAX, SplitMix")
RATIOS = (
    ("gnepc NumPy", "hand NumPy"),
    ("gnepc Numba", "hand Numba"),
    ("JAX", "gnepc Numba"),
    ("JAX, SplitMix", "gnepc Numba"),
)
SECONDS = 0.5
"""About the least time of one measurement, in which the fixed cost of a call to `solve` hardly shows."""


def solver(module: ModuleType, case: Case, **settings: int) -> Run:
    def run(iterations: int) -> Floats:
        result = module.solve("atp", case.mu, case.rho, iterations, progress=False, **settings)
        if not result.ok:
            raise SystemExit(f"{case.name}: {result.status}: {result.message}")
        return result.w

    return run


def contenders(case: Case, folder: Path) -> dict[str, Run]:
    compiled, game = compile_file(case.write(folder)), type(case).__name__.lower()
    plain = compiled.load("numpy")
    runs = (
        solver(plain, case),
        getattr(by_numpy, game)(case),
        solver(compiled.load("numba"), case),
        getattr(by_numba, game)(case),
        getattr(by_jax, game)(case, by_jax.Threefry()),
        getattr(by_jax, game)(case, by_jax.SplitMix()),
    )
    named = dict(zip(COLUMNS, runs, strict=True))
    check_same_game(named, solver(plain, case, seed=1), case.name)
    return named


def check_same_game(runs: dict[str, Run], reference: Run, game: str, iterations: int = 128) -> None:
    """Each draws samples of its own, so it should end as far from the reference as another seed does."""
    w = reference(iterations)
    distances = {name: np.linalg.norm(run(iterations) - w) for name, run in runs.items()}
    for name, distance in distances.items():
        if not 0.5 < distance / distances[COLUMNS[0]] < 2:
            raise SystemExit(f"{game}: {name} does not compute the same iteration")


def per_iteration(runs: dict[str, Run], rounds: int, clock: Callable[[], float]) -> dict[str, float]:
    counts = {}
    for name, run in runs.items():
        count = 32
        while (seconds := race({name: partial(run, count)}, 2, clock)[name]) < SECONDS / 16:
            count *= 8
        counts[name] = count << max(0, math.ceil(math.log2(SECONDS / seconds)))
    best = race({name: partial(run, counts[name]) for name, run in runs.items()}, rounds, clock)
    return {name: best[name] / counts[name] for name in runs}


def figure(value: float) -> str:
    return f"{value:.3g}" if value < 100 else f"{float(f'{value:.3g}'):,.0f}"


def thread_rows(folder: Path, rounds: int) -> list[tuple[object, ...]]:
    case = Cournot(20)
    run = solver(compile_file(case.write(folder)).load("numba"), case, runs=64)

    def on_threads(threads: int, iterations: int) -> Floats:
        numba.config.NUMBA_NUM_THREADS = threads
        return run(iterations)

    most = numba.config.NUMBA_NUM_THREADS
    runs = {str(threads): partial(on_threads, threads) for threads in sorted({1, 2, most})}
    best = per_iteration(runs, rounds, time.perf_counter)
    return [(threads, figure(1e6 * each), f"{best['1'] / each:.2f}") for threads, each in best.items()]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("rows", nargs="*", help=f"any of {', '.join(CASES)} and threads")
    parser.add_argument("--rounds", type=int, default=5, help="at least 2, as JAX compiles in the first")
    parser.add_argument("--cpu-time", action="store_true", help="for a busy machine; JAX's threads add up")
    args = parser.parse_args()
    rows = args.rows or [*CASES, "threads"]
    if unknown := set(rows) - {*CASES, "threads"}:
        parser.error(f"no such row: {', '.join(sorted(unknown))}")
    clock = time.process_time if args.cpu_time else time.perf_counter
    warnings.simplefilter("ignore", RuntimeWarning)  # the steps are fixed here, whatever the bounds say
    times: dict[str, dict[str, float]] = {}

    def measured(case: Case, folder: Path) -> list[str]:
        found = times[case.name] = per_iteration(contenders(case, folder), args.rounds, clock)
        return [case.name, *(figure(1e6 * found[name]) for name in COLUMNS)]

    with tempfile.TemporaryDirectory() as folder:
        if cases := [CASES[row]() for row in rows if row in CASES]:
            print_table(("µs for one iteration", *COLUMNS), (measured(case, Path(folder)) for case in cases))
            print()
            ratios = ([game, *(f"{t[a] / t[b]:.2f}" for a, b in RATIOS)] for game, t in times.items())
            print_table(("ratio of times", *(f"{a} ÷ {b}" for a, b in RATIOS)), ratios)
            print()
        if "threads" in rows:
            header = ("threads", "µs for one iteration of 64 runs", "speed-up")
            print_table(header, thread_rows(Path(folder), args.rounds))


if __name__ == "__main__":
    main()
