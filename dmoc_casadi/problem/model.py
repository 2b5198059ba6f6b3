"""The symbolic model of a problem: its structure, without the numbers that may change."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property

import casadi as ca
import numpy as np

from dmoc_casadi.expressions import Comparison, Formula, evaluate_comparisons
from dmoc_casadi.expressions.infinity import with_stand_ins
from dmoc_casadi.problem.reformulation.angle_targets import modulo_turns, open_angles
from dmoc_casadi.problem.reformulation.epigraph import Epigraph
from dmoc_casadi.problem.reformulation.smooth_rows import SignAnalysis, Smoother
from dmoc_casadi.problem.statement.reading import at
from dmoc_casadi.problem.statement.sections import read_fraction
from dmoc_casadi.problem.statement.statement import Statement
from dmoc_casadi.problem.symbolic.conditions import Conditions, Row, gather, rows_of, split
from dmoc_casadi.problem.symbolic.symbols import Symbols, first_used, slices, stacked
from dmoc_casadi.problem.values.constants import LAGRANGIAN, wrong_shape
from dmoc_casadi.problem.values.values import Layout, Values
from dmoc_casadi.support.errors import InputError, Key

SAME_INSTANT = 1e-9
"""Of the duration. Waypoints this close, such as 0.3 and 0.1*3, differ only by rounding."""


class Model:
    """A problem's functions, each of ``(g, v, u, t, t_f, p)``, and what is fixed at its ends.

    ``g`` is the stored configuration, ``v`` the body velocity, ``u`` the controls, ``t`` the
    time, ``t_f`` the duration and ``p`` the parameters. A cost that is absent is a structural
    zero. Comparisons that hold no variable are kept apart, in ``constant_rows``.

    The costs and conditions are in their smooth form, for which ``u`` may end in extra controls.
    That form rests on a ``sign_analysis`` of the values.
    """

    def __init__(self, statement: Statement, layout: Layout, values: Values) -> None:
        self.symbols = symbols = Symbols(statement, layout.parameter_shapes, values.parameters)
        self.group = symbols.group
        self.sign_analysis = SignAnalysis(symbols, values)
        self.parameter_slices, self.parameter_size = slices(symbols.parameters), symbols.p.numel()
        self.initial, self.final = layout.initial, layout.final
        self.chosen = {"duration": slice(0, 1)} if layout.free_duration else {}
        """The constants that the solver chooses, by their places in ``(t_f, p)``."""
        self.velocity_names = [str(c.velocity) for c in statement.coordinates.values()]
        self.momentum_names = [str(c.momentum) for c in statement.coordinates.values()]
        # What each formula came to, in the symbols of the users' values.
        self.expressions: dict[Key, ca.SX] = {}
        self.comparisons: dict[Key, list[Comparison]] = {}
        self._add_definitions(statement)
        lagrangian = self._lagrangian(statement)
        force, self.actuated = self._force(statement)
        self.epigraph = epigraph = Epigraph(symbols, self.sign_analysis)
        integral = self._cost("integral", statement.cost.integral)
        summand = self._cost("sum", statement.cost.sum)
        final = self._cost("final", statement.cost.final)
        self.running_costs = {("cost", "integral"): integral, ("cost", "sum"): summand}
        # Only now are all the controls known, which every function takes.
        symbols.add_controls({name: extra.control for name, extra in epigraph.by_name.items()})
        self.control_slices, self.control_size = slices(symbols.controls), symbols.u.numel()
        self.lagrangian = symbols.function("lagrangian", lagrangian)
        self.force = symbols.function("force", force)
        self.integral_cost = symbols.function("integral_cost", integral)
        self.sum_cost = symbols.function("sum_cost", summand)
        self.final_cost = symbols.function("final_cost", final)
        self._add_constraints(statement)
        self.notes = (*self._notes(statement), *epigraph.notes)
        symbols.stop_counting()

    @cached_property
    def formulas(self) -> dict[Key, ca.Function]:
        """Each formula apart, the definitions first and each after those that it uses."""
        finite = with_stand_ins if self.symbols.met_infinity else ca.SX
        return {k: self.symbols.function("formula", finite(e)) for k, e in self.expressions.items()}

    @cached_property
    def written(self) -> dict[tuple[str, ...], Conditions]:
        """The constraints before any restating, by their place: ``("path",)``, ``("initial",)``,
        ``("final",)`` or ``("at", KEY)``."""
        places = self._written.items()
        return {place: gather("written", rows, self.symbols) for place, rows in places if rows}

    def _add_definitions(self, statement: Statement) -> None:
        for name in statement.definitions:
            self.symbols.resolve(name)
        for name, expression in self.symbols.known.items():
            if name in statement.definitions:
                self.expressions["definitions", name] = expression

    def _lagrangian(self, statement: Statement) -> ca.SX:
        symbols = self.symbols
        lagrangian = symbols.lagrangian()
        if statement.lagrangian is not None:
            self.expressions[LAGRANGIAN] = symbols.stated_lagrangian
        symbols.refuse_controls(lagrangian, LAGRANGIAN, "let it act through 'forces'")
        momentum = ca.densify(ca.gradient(symbols.stored(lagrangian), symbols.v))
        has_inertia = ca.which_depends(momentum, symbols.v, 1, True)
        for (name, c), part in zip(statement.coordinates.items(), self.group.tangent, strict=True):
            if not all(has_inertia[part]):
                if symbols.robot and name in symbols.robot.robot.coordinates:
                    raise symbols.robot.no_inertia(name, has_inertia[part].index(False))
                item = f"[{has_inertia[part].index(False)}]" if c.group.dim > 1 else ""
                cause = f"the coordinate '{name}' has no inertia along {c.velocity}{item}"
                fix = f"add its kinetic energy, such as m*{c.velocity}{item}^2/2"
                raise InputError(cause, fix, LAGRANGIAN)
        return lagrangian

    def _force(self, statement: Statement) -> tuple[ca.SX, np.ndarray]:
        force, actuated = ca.SX.zeros(self.group.dim), np.zeros(self.group.dim, dtype=bool)
        of_robot = self.symbols.robot.forces() if self.symbols.robot else {}
        for (name, c), part in zip(statement.coordinates.items(), self.group.tangent, strict=True):
            force[part] = of_robot.get(name, 0)
            if name in statement.forces:
                key = ("forces", name)
                value = self.expressions[key] = self.symbols.evaluate(key, statement.forces[name])
                if value.shape != (c.group.dim, 1) and not (value.is_scalar() and value.is_zero()):
                    raise wrong_shape(value.shape, (c.group.dim,), key)
                force[part] += value
            actuated[part] = first_used(force[part], self.symbols.controls) is not None
        actuated.setflags(write=False)
        return force, actuated

    def _cost(self, name: str, formula: Formula | None) -> ca.SX:
        key, cost = ("cost", name), ca.SX(1, 1)
        if formula is not None:
            cost = self.expressions[key] = self.symbols.scalar(key, formula)
        if name == "final":
            self.symbols.refuse_controls(cost, key, "charge for controls in cost.integral")
        return self.epigraph.restate(key, cost)

    def _add_constraints(self, statement: Statement) -> None:
        symbols, constraints = self.symbols, statement.constraints
        state = ca.vertcat(symbols.g, symbols.v, symbols.u)
        with_time = ca.vertcat(state, symbols.t)
        if "duration" in self.chosen:
            state = with_time = ca.vertcat(with_time, symbols.t_f)
        constant: list[Row] = []
        smoother = Smoother(
            ca.vertcat(stacked(symbols.coordinates), symbols.v, symbols.u), self.sign_analysis
        )

        def conditions(name: str, rows: list[Row], fraction: float | None = None) -> Conditions:
            varying, fixed = split(rows, with_time if fraction is None else state, symbols)
            for row in fixed:
                time = (fraction or 0.0) * symbols.t_f
                constant.append(row._replace(residual=ca.substitute(row.residual, symbols.t, time)))
            if fraction is None:
                self.path_rows = varying
            return gather(name, varying, symbols)

        self._written: dict[tuple[str, ...], list[Row]] = {}

        def stated(formulas: tuple[Formula, ...], *place: str) -> list[Row]:
            return smoother.rows(self._numbered(self._rows(formulas, *place), place))

        bounds = symbols.robot.limits() if symbols.robot else []
        limits = [Row(residual, False, label, key) for residual, label, key in bounds]
        path = [*stated(constraints.path, "path"), *self._numbered(limits, ("path",))]
        self.path = conditions("path", [*path, *self.epigraph.rows(smoother)])
        first, last = (stated(getattr(constraints, s), s) for s in ("initial", "final"))
        self.initial_constraints = conditions("initial", first, 0.0)
        self.final_constraints = conditions("final", last, 1.0)
        waypoints: dict[float, list[Row]] = {}
        for when, formulas in constraints.at.items():
            waypoints.setdefault(read_fraction(when), []).extend(stated(formulas, "at", when))
        fractions = sorted(waypoints)
        self.waypoints = tuple(
            (instant, conditions("waypoint", waypoints[when], when))
            for when, instant in zip(fractions, _instants(fractions), strict=True)
        )
        self.constant_rows = gather("constant_rows", constant, symbols)

    def _numbered(self, rows: list[Row], place: tuple[str, ...]) -> list[Row]:
        """Keeps the rows as they were written, and gives each its number among those."""
        kept = self._written.setdefault(place, [])
        rows = [row._replace(source=number) for number, row in enumerate(rows, len(kept))]
        kept += rows
        return rows

    def _rows(self, formulas: tuple[Formula, ...], *place: str) -> list[Row]:
        rows, stated = [], {}
        for index, formula in enumerate(formulas):
            key: Key = ("constraints", *place, index)
            with at(key):
                stated[key] = evaluate_comparisons(formula, self.symbols)
        if stated and place != ("path",):
            path = [e for key, e in self.expressions.items() if key[:2] == ("constraints", "path")]
            masks = {"initial": self.initial, "final": self.final}.get(place[0])
            angles = open_angles(self.symbols, masks, path if place == ("initial",) else None)
            stated = modulo_turns(stated, angles, self.symbols, self.sign_analysis)
        for formula, (key, comparisons) in zip(formulas, stated.items(), strict=True):
            residuals = ca.vertcat(ca.SX(0, 1), *(c.residual for c in comparisons))
            self.comparisons[key], self.expressions[key] = comparisons, residuals
            if callable(formula):
                self.symbols.refuse_strangers(residuals, key)
            if place != ("path",):
                self.symbols.refuse_controls(residuals, key, "limit it under constraints.path")
            rows += [row for comparison in comparisons for row in rows_of(comparison, key)]
        return rows

    def _notes(self, statement: Statement) -> Iterator[str]:
        if not any(key[0] == "cost" for key in self.expressions):
            yield "There is no cost, so any motion that meets the conditions is optimal."
        formulas = [e for key, e in self.expressions.items() if key[0] != "definitions"]
        if self.symbols.robot:
            yield from self.symbols.robot.robot.tree.notes
            formulas += self.symbols.robot.forces().values()
        used = ca.veccat(ca.SX(0), *formulas)
        for name in statement.controls:
            if not ca.depends_on(used, self.symbols.controls[name]):
                yield f"The control {name} appears in no force, cost or constraint."


def _instants(fractions: list[float]) -> Iterator[float]:
    """Each of the rising fractions, or the end or the earlier one that it only rounds from."""
    instant = 0.0
    for fraction in fractions:
        if fraction > 1 - SAME_INSTANT:
            instant = 1.0
        elif fraction > instant + SAME_INSTANT:
            instant = fraction
        yield instant
