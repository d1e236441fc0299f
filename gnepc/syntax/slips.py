"""Say what went wrong where the parser stopped, in the user's terms."""

from dataclasses import dataclass
from gnepc.diagnostics import Diagnostic


@dataclass
class Failure:
    tokens: list
    at: int
    statement: int
    expected: frozenset
    open: list
    agent: object
    swallowed_keyword = False
    leaves_agent = False


def explain(f: Failure) -> Diagnostic:
    return Diagnostic("syntax error", f.tokens[f.at].span)
