"""A solution as text for people."""

from __future__ import annotations

import itertools
import math
from collections.abc import Mapping
from decimal import ROUND_CEILING
from typing import Any

from rich.cells import cell_len

from gnepc.compiler import Compiled
from gnepc.diagnostics import printable
from gnepc.runtime.methods import PENALTY_METHODS
from gnepc.solution import active_multipliers
from gnepc.wording import counted, figure

SHOWN = 60


def print_solution(compiled: Compiled, solution: Mapping[str, Any]) -> None:
    if solution["method"] != "exact":
        _print_learned(solution)
    elif solution["ok"]:
        _print_exact(compiled, solution)


def _print_learned(solution: Mapping[str, Any]) -> None:
    if not solution["ok"] and solution["status"] not in ("interrupted", "out of samples"):
        return
    runs = f", mean of {solution['runs']} runs" if solution["runs"] > 1 else ""
    penalised = solution["method"] in PENALTY_METHODS
    settings = f"mu = {solution['mu']:.3g}" + f", rho = {solution['rho']:.3g}" * penalised
    ending = f"{solution['status']} after {solution['iterations']:,} iterations"
    print(f"{solution['method']}, {settings}: {ending}{runs}")
    exact = solution["exact"] or {}
    _table("action", {"learned": solution["actions"], "sd": solution["sd"], "exact": exact.get("actions")})
    print(f"\nLargest violation of a constraint: {solution['violation']:.2g}")
    if exact.get("distance") is not None:
        share = (
            "" if exact["relative_distance"] is None else f" ({exact['relative_distance']:.2%} of its length)"
        )
        print(f"Distance from the exact equilibrium: {exact['distance']:.2g}{share}")
        _note(exact["message"])
    elif exact:
        _note(f"no exact equilibrium was found to compare with ({exact['status']}: {exact['message']})")


def _print_exact(compiled: Compiled, solution: Mapping[str, Any]) -> None:
    rho, steps = solution["rho"], solution["iterations"]
    title = "Variational equilibrium" if rho is None else f"Penalised equilibrium at rho = {rho:g}"
    print(f"{title}: converged in {counted(steps, 'Newton step')}, residual {solution['residual']:.0e}")
    _table("action", {"value": solution["actions"]})
    gains = any(family.maximises for family in compiled.model.families)
    _table("agent", {"cost (minus payoff)" if gains else "cost": solution["costs"]})
    _table("active constraint", {"multiplier": active_multipliers(solution)})
    print()
    if rho is not None:
        print(f"Largest violation of a constraint: {solution['violation']:.2g}")
    elif solution["nash_gap"] is None:
        print("Nash gap: not computed, as the search for best responses did not finish")
    else:
        search = "" if solution["verified"] else " in a local search"
        gap = figure(max(solution["nash_gap"].values()), 1, ROUND_CEILING)
        print(f"Nash gap: no agent gains more than {gap} by deviating{search}")
    _note(solution["message"])


def _note(message: str) -> None:
    if message:
        print(f"Note: {printable(message)}")


def _table(subject: str, columns: Mapping[str, Mapping[str, float] | None]) -> None:
    given = {title: values for title, values in columns.items() if values}
    if not given:
        return
    names = next(iter(given.values()))
    shown = list(itertools.islice(names, SHOWN if len(names) <= SHOWN else SHOWN // 3))
    texts = (_numbers([values[name] for name in shown]) for values in given.values())
    rows = [(subject, *given), *zip(map(printable, shown), *texts, strict=True)]
    first, *widths = (max(cell_len(row[column]) for row in rows) for column in range(len(given) + 1))
    print()
    for name, *cells in rows:
        print(name + " " * (first - cell_len(name)), *map(str.rjust, cells, widths), sep="  ")
    if len(shown) < len(names):
        print(f"… and {len(names) - len(shown):,} more; --json lists them all")


def _numbers(column: list[float]) -> list[str]:
    """What is mere rounding beside the column's largest entry is shown as 0."""
    noise = 1e-12 * max((abs(value) for value in column if math.isfinite(value)), default=0.0)
    return [
        "unknown" if math.isnan(value) else "0" if abs(value) <= noise else f"{value:.6g}" for value in column
    ]
