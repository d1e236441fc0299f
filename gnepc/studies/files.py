"""Writing a study as CSV tables and plots."""

from __future__ import annotations

from pathlib import Path

from gnepc.diagnostics import error
from gnepc.output import write_csv, write_file
from gnepc.studies.study import Outcome, Study

CASE_COLUMNS = ("method", "mu", "rho", "decay")
SUMMARY_COLUMNS = (
    *("iterations", "runs", "failed_runs", "status"),
    *("msd", "msd_standard_error", "predicted_msd", "bias", "predicted_bias", "error", "violation", "notes"),
)


def _case(outcome: Outcome) -> tuple[object, ...]:
    return outcome.case.method, outcome.mu, outcome.case.rho, outcome.case.decay


def _write_tables(study: Study, folder: Path, prefix: str) -> list[Path]:
    """One row for each case, and one for each point of a curve. A cell is empty where there is no value."""
    summary = [
        (
            *_case(each),
            *(each.case.iterations, study.design.runs, each.failed, each.status),
            *(each.msd, each.msd_standard_error, each.predicted("msd")),
            *(each.bias, each.predicted("bias")),
            *(each.steady_error, each.violation, "; ".join(each.notes)),
        )
        for each in study.outcomes
    ]
    curves = [
        (*_case(each), *point)
        for each in study.outcomes
        for point in zip(each.iterations.tolist(), each.deviation.tolist(), each.error.tolist(), strict=True)
    ]
    paths = [folder / f"{prefix}summary.csv", folder / f"{prefix}curves.csv"]
    write_csv(paths[0], (*CASE_COLUMNS, *SUMMARY_COLUMNS), summary)
    write_csv(paths[1], (*CASE_COLUMNS, "iteration", "msd", "error"), curves)
    return paths


def write_study(study: Study, folder: Path, kind: str, prefix: str = "", only: str = "") -> list[Path]:
    """The tables, and the plots (or `only` one) as "png", "svg", "pdf" or "none"."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as problem:
        raise error(f"cannot make the folder {folder}: {problem.strerror}") from None
    paths = _write_tables(study, folder, prefix)
    if kind != "none":
        from gnepc.studies.plots import figure_bytes, figures  # Matplotlib is an extra

        for name, figure in figures(study).items():
            if only in ("", name):
                paths.append(folder / f"{prefix}{name}.{kind}")
                write_file(paths[-1], figure_bytes(figure, kind))
    return paths
