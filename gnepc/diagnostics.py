"""Errors and warnings that point at a place in the user's files."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Literal


@dataclass(frozen=True)
class Source:
    """A decoded file, under the path the user gave."""

    path: str
    text: str = field(repr=False, compare=False)


@dataclass(frozen=True)
class Span:
    """The characters `start:end` of a source."""

    source: Source
    start: int
    end: int

    @property
    def text(self) -> str:
        return self.source.text[self.start : self.end]

    @property
    def line(self) -> int:
        return self.source.text.count("\n", 0, self.start) + 1

    @property
    def column(self) -> int:
        return self.start - self.source.text.rfind("\n", 0, self.start)


@dataclass(frozen=True)
class Diagnostic:
    message: str
    span: Span | None = None
    hint: str = ""
    severity: Literal["error", "warning"] = "error"

    def __str__(self) -> str:
        span = self.span
        place = f"{span.source.path}:{span.line}:{span.column}" if span else "gnepc"
        lines = [f"{place}: {self.severity}: {self.message}"]
        if span:
            line = span.source.text.split("\n")[span.line - 1]
            width = max(1, min(span.end - span.start, len(line) - span.column + 1))
            lines += [f"  {line}", "  " + " " * (span.column - 1) + "^" * width]
        if self.hint:
            lines.append(f"  hint: {self.hint}")
        return "\n".join(lines)


class GnepError(Exception):
    """The input is at fault. `str()` gives every message with its place, as the command line prints it."""

    def __init__(self, diagnostics: Iterable[Diagnostic]) -> None:
        self.diagnostics = tuple(diagnostics)
        super().__init__(self.diagnostics)

    def __str__(self) -> str:
        return "\n".join(map(str, self.diagnostics))


def error(message: str, span: Span | None = None, hint: str = "") -> GnepError:
    return GnepError([Diagnostic(message, span, hint)])


def warning(message: str, span: Span | None = None, hint: str = "") -> Diagnostic:
    return Diagnostic(message, span, hint, "warning")
