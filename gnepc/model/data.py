"""Sets, parameters and random symbols: declarations whose values are known while compiling."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import sympy
from sympy import Expr

from gnepc.algebra.arrays import Param, Random, arrays_read, walk
from gnepc.algebra.build import table, total
from gnepc.algebra.index import Index, Space
from gnepc.diagnostics import error
from gnepc.model import elements, files, indexing, sets
from gnepc.model.context import brief, counted, did_you_mean, each, keys_of
from gnepc.model.formulas import constant_formula
from gnepc.model.game import block
from gnepc.model.relations import Relation
from gnepc.model.scope import Scope
from gnepc.runtime.laws import LAWS
from gnepc.runtime.parameters import flat_values
from gnepc.runtime.types import Floats, Ints
from gnepc.syntax import tree

Entries = list[tuple[int, tree.Expr]]
"""Written values, each with its row."""


def declare_set(node: tree.SetDecl, scope: Scope) -> Relation:
    name, context = node.name.id, scope.context
    scope = replace(scope, constant=f"the set {name}", reason=f"it shapes the set {name}")
    length = sets.arity(node.within, scope) if node.within else 0
    if isinstance(node.value, tree.FromFile):
        listed = files.set_rows(node.value, length or 1, context)
    else:
        listed = sets.members(node.value, scope).relation
    if not listed.columns:
        return Relation([np.zeros(0, np.int64)] * length, 0)
    if node.within:
        rows = scope.on(Space(listed.size))
        if len(outside := np.flatnonzero(~sets.contains(node.within, listed.columns, rows, node.value))):
            span = node.value.span
            if isinstance(node.value, tree.FromFile):
                span = context.table(node.value.path).span(outside[0])
            elif isinstance(node.value, tree.SetLiteral) and len(node.value.elements) == listed.size:
                span = node.value.elements[outside[0]].span
            element = context.written(listed.columns, outside[0])
            raise error(f"the element {element} of {name} is not in {brief(node.within)}", span)
    return listed.unique() if isinstance(node.value, tree.FromFile) else listed


def domain(over: tree.IndexList | None, name: str, scope: Scope) -> indexing.Bound:
    """The rows of a declared array."""
    shaping = replace(
        scope, constant=f"the index list of {name}", reason=f"it shapes the index list of {name}"
    )
    bound = indexing.bind(over, shaping)
    return replace(bound, scope=scope.on(bound.scope.space))


def declare_param(node: tree.ParamDecl, scope: Scope, overrides: Mapping[str, Any]) -> Param:
    name = node.name.id
    bound = domain(node.over, name, scope)
    space = bound.scope.space
    if name in overrides and not isinstance(overrides[name], Mapping):
        return Param(
            name, space, _overridden(node, bound.scope, np.zeros(space.size), overrides), span=node.name.span
        )
    values, expr = _declared_value(node, bound, scope)
    if len(bad := np.flatnonzero(np.isnan(values))):
        raise error(f"{scope.context.name_at(name, space, bad[0])} is undefined", node.value.span)
    if name in overrides:
        scope.context.fix(expr, f"it gives the elements of {name} that were not set")
        return Param(name, space, _overridden(node, bound.scope, values, overrides), span=node.name.span)
    derived = any(isinstance(array, Param) for array in walk(arrays_read(expr)))
    return Param(name, space, np.array(values), expr if derived else None, span=node.name.span)


def _overridden(node: tree.ParamDecl, scope: Scope, declared: Floats, overrides: Mapping[str, Any]) -> Floats:
    name = node.name.id
    given, names = overrides[name], block(name, scope.space, scope.context.labels)
    if isinstance(given, Mapping):
        # JSON has only text for keys: "2" stands for 2, and "1,north" for (1, "north").
        spelt = {
            text[len(name) + 1 : -1]: key for text, key in zip(names.names(), names.keys(), strict=False)
        }
        given = {spelt.get(key, key): value for key, value in given.items()}
    try:
        return flat_values(names, declared, given)
    except (ValueError, OverflowError) as reason:
        raise error(f"cannot set {name}: {reason}", node.name.span) from None


def _declared_value(node: tree.ParamDecl, bound: indexing.Bound, top: Scope) -> tuple[Floats, Expr]:
    """The numbers, and the formula that gives them."""
    name, value, scope = node.name.id, node.value, bound.scope
    what, context, space = f"the parameter {name}", scope.context, scope.space
    values = np.full(space.size, np.nan)
    entries: Entries = []
    match value:
        case tree.FromFile():
            values = files.parameter_rows(value, name, space, node.default is not None, context)
        case tree.MappingLiteral():
            entries = _by_key(value, name, space, top)
        case tree.SetLiteral(elements=()):
            pass
        case tree.SetLiteral():
            hint = "write values in order as [1, 2], or by key as {key: value}; a set is declared with set"
            raise error(f"{brief(value)} is a set, where values are needed", value.span, hint)
        case _ if node.default:
            raise error("a default goes with values by key or from a file", node.default.span)
        case tree.ListLiteral() if bound.levels:
            _in_order(value, bound, 0, np.arange(space.size), name, entries)
        case tree.ListLiteral():
            hint = f"give it an index list, as in param {name}[1..{len(value.elements)}]"
            raise error(f"{name} is one number, but has a list of values", value.span, hint)
        case _:
            expr = constant_formula(value, scope, what)
            return _plain_values(value, expr, scope), expr

    parts: list[Expr] = []
    known = np.nan_to_num(values, nan=0.0, posinf=np.inf, neginf=-np.inf)

    def place(part: tree.Expr, rows: Ints, inner: Scope) -> None:
        expr = constant_formula(part, inner, what)
        values[rows] = _plain_values(part, expr, inner)
        if expr.is_Number:
            known[rows] = values[rows]
        else:
            parts.append(total(expr, inner.space, Index(rows, space.size), space, "entry"))

    each(lambda entry: place(entry[1], np.array([entry[0]]), top), entries)
    missing = Index(np.flatnonzero(np.isnan(values)), space.size)
    if node.default:
        place(node.default, missing.rows, scope.on(space.select(missing)))
    elif missing.size:
        more = f" or {counted(missing.size - 1, 'other element')}" if missing.size > 1 else ""
        holder = value.path.value if isinstance(value, tree.FromFile) else "this"
        message = f"{holder} gives no value for {context.name_at(name, space, missing.rows[0])}{more}"
        raise error(message, value.span, "add it, or end the declaration with default 0")
    return values, sympy.Add(table(name, space, known), *parts) if parts else sympy.S.Zero


def _plain_values(node: tree.Expr, expr: Expr, scope: Scope) -> Floats:
    """Arithmetic is redone in the written order, where 3 / 10 is 0.3 although 3 * 0.1 is not."""
    if expr.args and isinstance(node, tree.Sum | tree.Product | tree.Negate | tree.Conditional):
        return elements.numbers(node, scope)
    return scope.context.constant(expr, scope.size)


def _by_key(node: tree.MappingLiteral, name: str, space: Space, top: Scope) -> Entries:
    context = top.context
    keys = sets.written(node.keys, elements.needed_for(top, f"the keys of {name}"))
    if len(keys.columns) != len(space.keys):
        message = (
            f"{name} takes {counted(len(space.keys), 'subscript')}, but this key has {len(keys.columns)}"
        )
        raise error(message, node.keys[0].span)
    rows = keys_of(space).find(keys.columns, keys.size)
    if len(bad := np.flatnonzero(rows < 0)):
        raise error(f"there is no {context.element(name, keys.columns, bad[0])}", node.keys[bad[0]].span)
    if len(bad := np.flatnonzero(keys.originals != np.arange(keys.size))):
        raise error(f"{context.element(name, keys.columns, bad[0])} is given twice", node.keys[bad[0]].span)
    return list(zip(rows.tolist(), node.values, strict=True))


def _in_order(
    node: tree.Expr, bound: indexing.Bound, level: int, rows: Ints, name: str, entries: Entries
) -> None:
    """Match a nested list with the rows that share their first `level` items."""
    space, levels = bound.scope.space, bound.levels
    if level == len(levels):
        if isinstance(node, tree.ListLiteral):
            raise error(f"the values of {name} are nested too deeply: a number is needed here", node.span)
        entries.append((int(rows[0]), node))
        return
    if not isinstance(node, tree.ListLiteral):
        hint = f"the values of {name} are nested {len(levels)} deep, as in [[1, 2], [3, 4]]"
        raise error(f"a list is needed here, not {brief(node)}", node.span, hint)
    starts = Relation([space.columns[key][rows] for key in levels[level]], len(rows)).distinct()[0]
    given = [part for part in node.elements if not (isinstance(part, tree.ListLiteral) and not part.elements)]
    if len(given) != len(starts):
        if level + 1 < len(levels) and given and not isinstance(given[0], tree.ListLiteral):
            _in_order(given[0], bound, level + 1, rows, name, entries)
        raise error(
            f"this list has {counted(len(given), 'value')}, but {name} needs {len(starts)}", node.span
        )
    for part, own in zip(given, np.split(rows, starts[1:]), strict=False):
        _in_order(part, bound, level + 1, own, name, entries)


def declare_random(node: tree.RandomDecl, scope: Scope) -> Random:
    name, context, span = node.name.id, scope.context, node.name.span
    scope = domain(node.over, name, scope).scope
    if node.law is None:
        return Random(name, scope.space, span=span)
    if isinstance(node.law, tree.FromFile):
        file, observations = files.observations(node.law, name, scope.space, context)
        return Random(name, scope.space, file=file, observations=observations, span=span)
    kind = node.law.name.id
    if kind not in LAWS:
        close = (
            "did you mean normal?" if kind.lower() in ("n", "gauss", "gaussian") else did_you_mean(kind, LAWS)
        )
        raise error(f"unknown distribution {kind}", node.law.name.span, close or f"use {', '.join(LAWS)}")
    law = LAWS[kind]
    if len(node.law.arguments) != len(law.arguments):
        message = (
            f"{kind} takes {counted(len(law.arguments), 'argument')}, but has {len(node.law.arguments)} here"
        )
        raise error(message, node.law.span, f"write {kind}({', '.join(law.arguments)})")
    arguments = each(
        lambda part: constant_formula(part, scope, f"the distribution of {name}"), node.law.arguments
    )
    values = [context.constant(argument, scope.size) for argument in arguments]
    finite = np.isfinite(values).all(axis=0)
    if len(bad := np.flatnonzero(~(law.valid(*values) & finite))):
        row = bad[0]
        given = ", ".join(
            f"{label} = {value[row]:g}" for label, value in zip(law.arguments, values, strict=True)
        )
        rule = law.rule if finite[row] else "finite arguments"
        hint = "the second argument is the standard deviation, not the variance" if "sd" in rule else ""
        message = f"{kind} needs {rule}, but {context.name_at(name, scope.space, row)} has {given}"
        raise error(message, node.law.span, hint)
    return Random(name, scope.space, kind, tuple(arguments), span=span)
