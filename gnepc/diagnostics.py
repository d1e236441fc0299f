"""Errors and warnings that point at a place in the user's files."""

from __future__ import annotations

import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Literal

_EXCERPT = 110  # the most characters shown of a source line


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
            lines += [f"  {line}" for line in _excerpt(span)]
        if self.hint:
            lines.append(f"  hint: {self.hint}")
        return "\n".join(map(printable, lines))


def printable(text: str) -> str:
    """The text on one line, with escapes for the characters that a terminal would obey or hide."""
    return text if text.isprintable() else "".join(map(_visible, text))


def _visible(character: str) -> str:
    if character.isprintable():
        return character
    if character == "\t" or unicodedata.category(character) == "Zs":
        return " "
    return character.encode("unicode_escape").decode()


def _columns(text: str) -> int:
    """How wide a terminal shows the text."""
    spacing = (c for c in printable(text) if unicodedata.category(c) not in ("Mn", "Me"))
    return sum(2 if unicodedata.east_asian_width(c) in "WF" else 1 for c in spacing)


def _excerpt(span: Span) -> list[str]:
    """The line of a span with carets under it. Of a long line, only the part around the span's start."""
    text, start = span.source.text, span.start
    first = start - span.column + 1
    last = text.find("\n", start)
    last = len(text) if last < 0 else last
    left = max(first, min(start - _EXCERPT // 2, last - _EXCERPT))
    right = min(last, left + _EXCERPT)
    if not text[left:right].strip():
        return []
    lead = "..." * (left > first) + text[left:start]
    line = lead + text[start:right] + "..." * (right < last)
    return [line, " " * _columns(lead) + "^" * max(1, _columns(text[start : min(span.end, right)]))]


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
