"""The bounds in a few lines of plain text, for the module's docstring and for `gnepc compile`."""

from __future__ import annotations

import textwrap
from collections.abc import Mapping
from typing import Any

from gnepc.runtime.game import Game

GROUNDS = {"exact": "exact", "bound": "proven bound", "estimate": "estimate, not proven"}


def size_line(game: Game) -> str:
    counts = {"agent": game.network.agents, "action": len(game.owner), "constraint": len(game.equality)}
    return ", ".join(f"{count:,} {noun}{'s' * (count != 1)}" for noun, count in counts.items())


def summary_lines(game: Game) -> list[str]:
    bounds, lines = game.bounds, []
    for name, entry in bounds["constants"].items():
        value = entry["value"]
        label, value = (f"max {name}", max(value)) if isinstance(value, list) else (name, value)
        lines.append(f"{label:<10}{_figure(value):>12}  {_ground(entry, value)}".rstrip())
    lines += ["", f"{'mu below':<10}{'sharp':>12}{'classical':>12}"]
    reasons = {}
    for method, entry in bounds["step_size"].items():
        figures = "".join(f"{_figure(entry[kind]):>12}" for kind in ("sharp", "classical"))
        lines.append(
            f"{method:<10}{figures}  {_ground(entry, entry['sharp'] or entry['classical'])}".rstrip()
        )
        if entry["sharp"] is None:
            reasons[entry["sharp_reason"]] = None
    lines += [line for reason in reasons for line in textwrap.wrap(f"No step size is proven: {reason}", 100)]
    settings = ", ".join(f"{name} = {_figure(bounds[name])}" for name in ("rho", "mu", "iterations"))
    lines += [
        "",
        f"solve() runs {bounds['method']} with {settings}{', clipped to the bounds' * game.project}",
    ]
    if game.estimated:
        lines.append("F and the costs have no closed form: they are estimates, by a fixed quadrature rule")
    return lines


def _figure(value: float | None) -> str:
    return "none" if value is None else f"{value:,}" if isinstance(value, int) else f"{value:.5g}"


def _ground(entry: Mapping[str, Any], value: float | None) -> str:
    return "" if value is None else GROUNDS.get(entry["basis"], "") + ", on a region" * bool(entry["region"])
