"""One iteration of each method, in the intermediate form. See `gnepc.runtime.learning.stepper.Recursion`."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from sympy import Expr

from gnepc.algebra.arrays import Array, Atom, Blocks, Formula, Variable, atoms, walk
from gnepc.algebra.build import define, read, rebuild
from gnepc.algebra.functions import Max, Min
from gnepc.algebra.index import SCALAR, Index
from gnepc.codegen.native.statements import Statement, merged
from gnepc.derivatives import System
from gnepc.derivatives.penalties import multipliers

KERNEL_METHODS = ("sg", "atp", "pta", "dual")
BOUND_VECTORS = ("lower", "upper", "floor")


def iteration(system: System, optimised: Mapping[str, Blocks], method: str, noise: bool) -> list[Statement]:
    """`optimised` holds the game's functions by name."""
    steps = _HalfSteps(system, optimised, optimised["Q" if noise else "F"])
    halves = {
        "sg": [steps.both],
        "atp": [steps.adapt, steps.penalise],
        "pta": [steps.penalise, steps.adapt],
        "dual": [steps.primal, steps.dual],
    }[method]
    statements: list[Statement] = []
    for number, half in enumerate(halves):
        updates = dict(half())
        values = _primed(tuple(updates.values())) if number else tuple(updates.values())
        known = {*values, *(statement.target for statement in statements)}
        formulas = (a for a in _needed(values) if a not in known)
        statements += [Statement(formula, formula) for formula in formulas]
        statements += map(Statement, values, updates)
    return merged(statements)


def _needed(values: Blocks) -> Iterator[Formula]:
    """What is computed in each iteration. The equations hold every constant but a function's own result."""
    results = {array for value in values for array in value.inputs}
    return (a for a in walk(values) if isinstance(a, Formula) and (a.leaves or a in results))


def is_unmoved(array: Array) -> bool:
    """Whether this is an action as the iteration finds it."""
    return isinstance(array, Variable) and array.vector == "w" and not array.name.endswith("'")


def _primed(values: Blocks) -> Blocks:
    """The same formulas of the moved actions, which must not be taken for those of the first half."""

    def moved(body: Expr) -> Expr:
        found = (
            atom for atom in atoms(body) if isinstance(atom.array, Variable) and atom.array.vector == "w"
        )
        return body.xreplace({a: Atom(replace(a.array, name=f"{a.array.name}'"), a.index) for a in found})

    return rebuild(values, moved)


class _HalfSteps:
    """Each half yields variables with their new values."""

    def __init__(self, system: System, optimised: Mapping[str, Blocks], gradient: Blocks) -> None:
        self._system, self._optimised, self._gradient = system, optimised, gradient
        self._scale = Variable("scale", SCALAR, "scales", 0)
        self._rho, self._dual_mu, self._epsilon = (
            Variable(name, SCALAR, name, 0) for name in ("rho", "dual_mu", "epsilon")
        )

    def adapt(self) -> Iterator[tuple[Variable, Formula]]:
        return self._descend([read(block) for block in self._gradient], self._scale)

    def penalise(self) -> Iterator[tuple[Variable, Formula]]:
        if self._system.project and not self._system.constraints:
            return iter(())
        weight = define("weight", SCALAR, read(self._scale) * read(self._rho))
        return self._descend([_result(block) for block in self._optimised["penalty_gradient"]], weight)

    def both(self) -> Iterator[tuple[Variable, Formula]]:
        pairs = zip(self._gradient, self._optimised["penalty_gradient"], strict=True)
        return self._descend([read(q) + _spread(self._rho, p) * _result(p) for q, p in pairs], self._scale)

    def primal(self) -> Iterator[tuple[Variable, Formula]]:
        triples = zip(self._gradient, self._optimised["force"], self._system.model.actions, strict=True)
        directions = [
            read(q) + _result(f) + _spread(self._epsilon, q) * read(a.variable) for q, f, a in triples
        ]
        return self._descend(directions, self._scale, project=True)

    def dual(self) -> Iterator[tuple[Variable, Formula]]:
        step = define("dual_step", SCALAR, read(self._scale) * read(self._dual_mu))
        for lam, g in zip(multipliers(self._system.model), self._optimised["constraints"], strict=True):
            raised = read(lam) + _spread(step, lam) * (read(g) - _spread(self._epsilon, lam) * read(lam))
            yield lam, define(lam.name, lam.space, Max(raised, _beside(lam, "floor")))

    def _descend(
        self, directions: Sequence[Expr], factor: Array, project: bool = False
    ) -> Iterator[tuple[Variable, Formula]]:
        project = project or self._system.project
        for action, direction in zip(self._system.model.actions, directions, strict=True):
            x = action.variable
            moved = read(x) - read(define("step", x.space, _spread(factor, x) * _beside(x, "mu"))) * direction
            if project and action.lower is not None:
                moved = Max(moved, _beside(x, "lower"))
            if project and action.upper is not None:
                moved = Min(moved, _beside(x, "upper"))
            if moved != read(x):
                yield x, define(x.name, x.space, moved)


def _result(block: Formula) -> Expr:
    return block.body if block.body == 0 else read(block)


def _spread(scalar: Array, over: Array) -> Expr:
    return read(scalar, Index.broadcast(over.size))


def _beside(variable: Variable, vector: str) -> Expr:
    """The entries of another vector that go with the variable's own."""
    return read(replace(variable, name=f"{vector}_{variable.name}", vector=vector))
