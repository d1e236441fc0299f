"""Make tree nodes as the parser recognises rules: one method for each rule of the grammar."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass, replace
from typing import Any, TypeVar

from gnepc.diagnostics import Span, error
from gnepc.syntax import tree
from gnepc.syntax.text import plain
from gnepc.syntax.tokens import Token

Parts = list[Any]  # the tokens and nodes of one rule, in written order
N = TypeVar("N", bound=tree.Node)


@dataclass(frozen=True)
class _Clause:
    """An optional part of a declaration, with the span of its keyword included."""

    span: Span
    keyword: str
    value: tree.Expr


def _span(parts: Parts) -> Span:
    first = parts[0].span
    return Span(first.source, first.start, parts[-1].span.end)


def _all(parts: Parts, kind: type[N]) -> tuple[N, ...]:
    return tuple(part for part in parts if isinstance(part, kind))


def _optional(parts: Parts, kind: type[N]) -> N | None:
    return next(iter(_all(parts, kind)), None)


def _clause(parts: Parts, keyword: str) -> tree.Expr | None:
    return next((part.value for part in parts if isinstance(part, _Clause) and part.keyword == keyword), None)


def _signs(parts: Parts) -> tuple[str, ...]:
    return tuple(part.text for part in parts if isinstance(part, Token))


def _unquoted(text: str) -> str:
    return re.sub(r"""\\(["'\\])""", r"\1", text[1:-1])


class Builder:
    def file(self, parts: Parts) -> tuple[tree.Node, ...]:
        return _all(parts, tree.Node)

    def game(self, parts: Parts) -> tree.GameName:
        return tree.GameName(_span(parts), parts[1])

    def set(self, parts: Parts) -> tree.SetDecl:
        return tree.SetDecl(_span(parts), parts[1], _clause(parts, "in"), parts[-1])

    def param(self, parts: Parts) -> tree.ParamDecl:
        default = _clause(parts, "default")
        value = parts[-2 if default else -1]
        return tree.ParamDecl(_span(parts), parts[1], _optional(parts, tree.IndexList), value, default)

    def random(self, parts: Parts) -> tree.RandomDecl:
        law = _optional(parts, tree.Call) or _optional(parts, tree.FromFile)
        return tree.RandomDecl(_span(parts), parts[1], _optional(parts, tree.IndexList), law)

    def let(self, parts: Parts) -> tree.LetDecl:
        return tree.LetDecl(_span(parts), parts[1], _optional(parts, tree.IndexList), parts[-1])

    def constraint(self, parts: Parts) -> tree.ConstraintDecl:
        return tree.ConstraintDecl(_span(parts), parts[1], _optional(parts, tree.IndexList), parts[-1])

    def penalty(self, parts: Parts) -> tree.PenaltyDecl:
        return tree.PenaltyDecl(_span(parts), parts[1].text, parts[3], parts[-1])

    def option(self, parts: Parts) -> tree.OptionDecl:
        return tree.OptionDecl(_span(parts), parts[1], parts[-1])

    def within(self, parts: Parts) -> _Clause:
        return _Clause(_span(parts), parts[0].text, parts[1])

    default = within

    def from_file(self, parts: Parts) -> tree.FromFile:
        # A file's name must keep its exact characters, unlike a label.
        path = tree.Label(parts[1].span, _unquoted(parts[1].span.text))
        return tree.FromFile(_span(parts), path, _optional(parts[2:], tree.Label))

    def relation(self, parts: Parts) -> tree.Compare:
        signs = _signs(parts)
        if len(signs) > 1 and signs not in (("<=", "<="), (">=", ">=")):
            hint = "write `lo <= e <= hi` or `hi >= e >= lo`, or split it into several constraints"
            raise error("a chain in a constraint has two `<=` or two `>=`", parts[-2].span, hint)
        return tree.Compare(_span(parts), tuple(parts[::2]), signs)

    def agent(self, parts: Parts) -> tree.AgentDecl:
        members = tuple(part for part in parts if isinstance(part, tree.Member))
        return tree.AgentDecl(_span(parts), parts[1], _optional(parts, tree.IndexList), members)

    def action(self, parts: Parts) -> tree.ActionDecl:
        over = _optional(parts, tree.IndexList)
        clauses = parts[3 if over else 2 :]
        given: dict[str, tree.Expr] = {}
        for sign, value in zip(clauses[::2], clauses[1::2], strict=True):
            if sign.text in given:
                what = {">=": "lower bounds", "<=": "upper bounds", "start": "starting values"}[sign.text]
                raise error(f"action `{parts[1].id}` has two {what}", _span([sign, value]), "keep one")
            given[sign.text] = value
        return tree.ActionDecl(_span(parts), parts[1], over, *map(given.get, (">=", "<=", "start")))

    def objective(self, parts: Parts) -> tree.Objective:
        return tree.Objective(_span(parts), parts[0].text, parts[1])

    def neighbors(self, parts: Parts) -> tree.Neighbors:
        *entries, last = _all(parts, tree.Neighbor)
        if over := _optional(parts, tree.IndexList):
            last = replace(last, span=_span([last, over]), over=over)
        return tree.Neighbors(_span(parts), (*entries, last))

    def neighbor(self, parts: Parts) -> tree.Neighbor:
        (target,) = parts
        if isinstance(target, tree.Subscript):
            return tree.Neighbor(target.span, target.name, target.indices, None)
        return tree.Neighbor(target.span, target, (), None)

    def step(self, parts: Parts) -> tree.Step:
        return tree.Step(_span(parts), parts[1])

    def over(self, parts: Parts) -> tree.IndexList:
        return replace(parts[1], span=_span(parts))

    def index_list(self, parts: Parts) -> tree.IndexList:
        conditions = _all(parts, tree.Expr)
        if len(conditions) > 1:
            conditions = (tree.Logic(_span(list(conditions)), "and", conditions),)
        return tree.IndexList(_span(parts), _all(parts, tree.Item), conditions[0] if conditions else None)

    def item(self, parts: Parts) -> tree.Item:
        if len(parts) == 1:
            return tree.Item(parts[0].span, None, parts[0])
        if not isinstance(parts[0], tree.Name | tree.Tuple):
            hint = "write `k in Set` or `(k, l) in Set`; a condition goes after `if`"
            raise error("expected an index or a tuple of indices before `in`", parts[0].span, hint)
        return tree.Item(_span(parts), parts[0], parts[2])

    def condition(self, parts: Parts) -> tree.Logic:
        return tree.Logic(_span(parts), parts[1].text, tuple(parts[::2]))

    conjunction = condition

    def negation(self, parts: Parts) -> tree.Not:
        return tree.Not(_span(parts), parts[1])

    def comparison(self, parts: Parts) -> tree.Compare:
        signs = " ".join(_signs(parts)).replace("not in", "not_in").split()
        return tree.Compare(_span(parts), _all(parts, tree.Expr), tuple(s.replace("_", " ") for s in signs))

    def conditional(self, parts: Parts) -> tree.Conditional:
        return tree.Conditional(_span(parts), parts[2], parts[0], parts[4])

    def range(self, parts: Parts) -> tree.Range:
        return tree.Range(_span(parts), parts[0], parts[2])

    def sum(self, parts: Parts) -> tree.Sum:
        signs = (1 if sign == "+" else -1 for sign in _signs(parts))
        return tree.Sum(_span(parts), tuple(parts[::2]), (1, *signs))

    def product(self, parts: Parts) -> tree.Product:
        return tree.Product(_span(parts), tuple(parts[::2]), ("*", *_signs(parts)))

    def power(self, parts: Parts) -> tree.Power:
        return tree.Power(_span(parts), parts[0], parts[2])

    def signed(self, parts: Parts) -> tree.Expr:
        return tree.Negate(_span(parts), parts[1]) if parts[0].text == "-" else parts[1]

    def subscript(self, parts: Parts) -> tree.Subscript:
        return tree.Subscript(_span(parts), parts[0], _all(parts[1:], tree.Expr))

    def call(self, parts: Parts) -> tree.Call:
        return tree.Call(_span(parts), parts[0], _all(parts[1:], tree.Expr))

    def reduction(self, parts: Parts) -> tree.Reduction:
        return tree.Reduction(_span(parts), parts[0], parts[2], parts[4])

    def group(self, parts: Parts) -> tree.Expr:
        return replace(parts[1], span=_span(parts))

    def tuple_literal(self, parts: Parts) -> tree.Expr:
        elements = _all(parts, tree.Expr)
        return tree.Tuple(_span(parts), elements) if len(elements) > 1 else self.group(parts)

    def list_literal(self, parts: Parts) -> tree.ListLiteral:
        return tree.ListLiteral(_span(parts), _all(parts, tree.Expr))

    def set_literal(self, parts: Parts) -> tree.SetLiteral:
        return tree.SetLiteral(_span(parts), _all(parts, tree.Expr))

    def comprehension(self, parts: Parts) -> tree.SetComprehension:
        return tree.SetComprehension(_span(parts), parts[1], parts[3])

    def mapping(self, parts: Parts) -> tree.MappingLiteral:
        entries = _all(parts, tree.Expr)
        return tree.MappingLiteral(_span(parts), entries[::2], entries[1::2])

    def name(self, parts: Parts) -> tree.Name:
        return tree.Name(parts[0].span, parts[0].text)

    def number(self, parts: Parts) -> tree.Number:
        text, span = parts[0].text.replace("_", ""), parts[0].span
        value = float(text)
        if math.isinf(value):
            raise error(
                "this number is too large", span, "the largest is about 1.8e308; write `inf` for no limit"
            )
        return tree.Number(span, int(text.lstrip("0") or "0") if text.isdigit() else value)

    def label(self, parts: Parts) -> tree.Label:
        return tree.Label(parts[0].span, plain(_unquoted(parts[0].text)))
