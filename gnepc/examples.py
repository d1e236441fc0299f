"""The bundled problem files."""

from __future__ import annotations

import re
from importlib import resources
from importlib.resources.abc import Traversable


def example_file(name: str) -> Traversable:
    return resources.files("gnepc.problems").joinpath(name)


def example_names() -> list[str]:
    files = (file.name for file in resources.files("gnepc.problems").iterdir())
    return sorted(name.removesuffix(".gnep") for name in files if name.endswith(".gnep"))


def example_text(name: str) -> str:
    return example_file(f"{name}.gnep").read_text(encoding="utf-8")


def example_summary(name: str) -> str:
    """The first sentence of the comment that opens the file."""
    comment = re.match(r"(#.*\n)*", example_text(name))
    text = " ".join(line.lstrip("# ") for line in comment[0].splitlines()) if comment else ""
    return re.split(r"(?<=[a-z)]{3}\.) ", text)[0]


def example_data(name: str) -> list[str]:
    """The CSV files that the example reads."""
    return list(dict.fromkeys(re.findall(r'from "([^"]+)"', example_text(name))))
