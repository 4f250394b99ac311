"""`derive` of a study, and the same working for a result of `fosm` or `fosm-log`."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np

from phibeta._analyses import Session, solve_in
from phibeta._base import Array, InputError, Kind, Notice, Numbers, Step
from phibeta._calibration.second_moment import design, factors
from phibeta._calibration.second_moment.beside_form import BesideForm
from phibeta._calibration.second_moment.cases import Cases
from phibeta._calibration.second_moment.columns import described, grid_columns, situation_columns, variable_columns
from phibeta._calibration.second_moment.factors import DESIGN, Target
from phibeta._calibration.second_moment.limit_state import LimitState
from phibeta._calibration.second_moment.printing import listed
from phibeta._calibration.second_moment.sheet import Line
from phibeta._problem import Problem, System, anatomy
from phibeta._solving import Result, reason_not_ok

# The working and the solver differ by rounding, and for a model by the error of its differences.
_SAME_VALUE = 1e-6
_SAME_VALUE_OF_MODEL = 1e-2
# A cov whose terms cancel is left with the root of their rounding, which is below the tolerance times this.
_NEGLIGIBLE = 0.01


def require_derivable(problem: Problem) -> None:
    parts = anatomy(problem)
    if parts.life is not None:
        raise InputError(
            f"a study with {parts.life.subject} has no second-moment derivation, which knows only each variable's own "
            "mean and scatter. Solve it with run, or derive a study without that"
        )
    if parts.conditionals is not None:
        raise InputError(
            "a study with a variable that is conditional on others has no second-moment derivation, since that "
            "variable has no one mean and cov. Solve it with run, or write the dependence into g"
        )
    if parts.fields is not None:
        raise InputError(
            "a study with a random field has no second-moment derivation, since the field has no one mean and cov. "
            "Solve it with run, or derive it with a vector of layers in the field's place"
        )


@contextmanager
def deriving() -> Iterator[None]:
    """An undefined value is NaN, which the result's status then tells of."""
    try:
        with np.errstate(all="ignore"):
            yield
    except RecursionError:
        raise InputError(
            "its definitions build on each other too deeply to be derived; run --solver fosm gives β"
        ) from None


def steps_of(result: Result, problem: Problem, settings: Mapping[str, Any]) -> tuple[list[Step], list[str]]:
    """The working behind a result of `fosm` or `fosm-log`, and its warnings. `settings` say where models run."""
    require_derivable(problem)
    with Session(problem, **settings) as session, deriving():
        limit_state = LimitState(problem, session.evaluator)
        cases = Cases(limit_state, list(limit_state.roots.values()) if result.solver == "fosm-log" else None)
        disagreement = _disagreement(cases, result)
        if disagreement:
            return [], disagreement
        return cases.steps(partial(described, situation_columns(limit_state))), list(_notices(cases))


class StudyDerivation:
    """The stages of `derive`, in the order of `fields`."""

    def __init__(self, session: Session, problem: Problem) -> None:
        self._session = session
        self._problem = problem
        self._warnings: list[str] = []
        self._limit_state = LimitState(problem, session.evaluator)
        self._is_lognormal = problem.resistance is not None and self._has_positive_parts()
        self._solver = "fosm-log" if self._is_lognormal else "fosm"

    def _has_positive_parts(self) -> bool:
        limit_state = self._limit_state
        if not any((limit_state.means[root] <= 0).any() for root in limit_state.roots.values()):
            return True
        self._warnings.append(
            Notice("ln(R/Q) needs a positive mean resistance and load, so their difference g is derived instead")
        )
        return False

    def _solve(self, problem: Problem, **question: Any) -> Result:
        result = solve_in(self._session, problem, self._solver, **question)
        if result.status in ("not-applicable", "error"):
            raise InputError(reason_not_ok(result))
        return result

    def _beta(self, problem: Problem) -> Array:
        return self._limit_state.flat(self._solve(problem).beta)

    def _shaped(self, values: Array) -> Numbers:
        shaped = values.reshape(values.shape[:-1] + self._problem.shape)
        return shaped if shaped.ndim else shaped.item()

    def fields(self, target_beta: Numbers, alpha: Numbers, find: str | None) -> dict[str, Any]:
        """Those of the Derivation."""
        solved = self._solve(self._problem)
        target = None if target_beta is None else self._target(target_beta, alpha, find)
        cases = self._cases(target)
        form = BesideForm(self._session, self._limit_state)
        # SymPy cancels what g leaves undefined, as in x/x at 0, and there the solver is right to have no β.
        beta = np.where(np.isfinite(self._limit_state.flat(solved.beta)), cases.values()["beta"], np.nan)
        form.compare_beta(beta)
        if target is not None:
            self._reach(target, cases, form)

        disagreement = _disagreement(cases, solved)
        values = cases.values() | {"beta": beta}
        is_answered = all(
            np.isfinite(values[key]).all() for key in ("beta", "phi_separation", "phi_design") if key in values
        )
        if solved.ok and not is_answered and not disagreement:
            self._warnings.append(
                Notice(
                    "a factor has no value, as when the nominal resistance is zero or no design meets the target",
                    Kind.NO_ANSWER,
                )
            )
        formulas, numbers = cases.formulas()
        columns = situation_columns(self._limit_state)
        shares = cases.joined([working.shares for working in cases.workings], absent=0.0)
        return {
            "status": "error" if disagreement else solved.status if is_answered else "not-converged",
            "values": self._all_shaped(values),
            "_formulas": formulas,
            "_symbol_values": self._all_shaped({name: each for name, each in numbers.items() if each.ndim == 1}),
            "_vector_values": self._all_shaped({name: each for name, each in numbers.items() if each.ndim > 1}),
            "shares": self._all_shaped(shares),
            "form": self._all_shaped(form.values),
            "_variables": variable_columns(cases, shares),
            "grid": grid_columns(columns, cases, values, form.values) if self._problem.shape else {},
            "steps": [*cases.steps(partial(described, columns)), *form.steps],
            "inputs": {"find": target.factor.name} if target and target.factor else {},
            "warnings": [*disagreement, *solved.warnings, *self._warnings, *_notices(cases), *form.warnings],
        }

    def _all_shaped(self, by_key: Mapping[str, Array]) -> dict[str, Numbers]:
        return {key: self._shaped(values) for key, values in by_key.items()}

    def _target(self, beta: Numbers, alpha: Numbers, find: str | None) -> Target:
        renamed = design.with_named_factor(self._limit_state) if find is None else None
        if renamed is not None:
            self._limit_state = LimitState(renamed, self._session.evaluator)
        problem = self._limit_state.problem
        factor = design.design_factor(self._limit_state, find, self._beta)
        names = design.factor_names(problem)
        if factor is None and (len(names) > 1 or design.has_design_equation(problem)):
            known = f"it may be {listed(names).replace(' and ', ' or ')}" if len(names) > 1 else "no parameter phi is"
            self._warnings.append(Notice(f"for the factor that meets the design equation, name it with find: {known}"))
        if not self._is_lognormal:
            self._warnings.append(
                Notice("the separated φ and γ need the limit state as a positive resistance and load")
            )
        else:
            self._warnings += _about_missing_nominals(self._limit_state)
        return Target(self._limit_state.flat(beta), self._limit_state.flat(alpha), factor)

    def _cases(self, target: Target | None) -> Cases:
        if not self._is_lognormal:
            return Cases(self._limit_state, None)
        roots = list(self._limit_state.roots.values())
        if target and target.factor and target.factor.factored_load is not None:
            roots.append(target.factor.factored_load)
        return Cases(self._limit_state, roots)

    def _reach(self, target: Target, cases: Cases, form: BesideForm) -> None:
        """The factors for the target, and FORM's check of them."""
        if self._is_lognormal:
            gammas = cases.joined([factors.separate(working, target) for working in cases.workings], absent=1.0)
            if form.is_cheap:
                form.check_separation(cases.values()["phi_separation"], gammas, target.beta)
        if target.factor is not None:
            self._meet_design_equation(target, target.factor, cases)
            if form.is_cheap:
                form.compare_factor(target.factor.name, cases.values()["phi_design"], target.beta)

    def _meet_design_equation(self, target: Target, factor: design.DesignFactor, cases: Cases) -> None:
        """By the closed form if the member that it gives has the target β, and otherwise by iteration."""
        problem, label = self._limit_state.problem, factors.found_label(factor, "T")
        why = "The limit state is not a resistance and a load"
        if self._is_lognormal:
            formulas = {working: factors.design_formula(working, target, factor) for working in cases.workings}
            estimate = np.empty(problem.size)
            for working, formula in formulas.items():
                estimate[working.sheet.situations] = working.sheet.value(formula)
            is_exact = self._gives_target(factor.name, estimate, target)
            for working, formula in formulas.items():
                named = label if is_exact else factors.found_label(factor, "1")
                working.results["phi_design"] = working.sheet.named(named, named, formula, DESIGN)
            if is_exact:
                return
            why = "That is a first estimate, since the covs or the biases change with the design"
        result = self._solve(problem, find=factor.name, target_beta=self._shaped(target.beta))
        self._warnings += [] if result.ok else [reason_not_ok(result)]
        for working in cases.workings:
            sheet = working.sheet
            working.results["phi_design"] = sheet.given(label, label, self._limit_state.flat(result.found[factor.name]))
            sheet.say(DESIGN, f"{why}. Sizing the member anew until β meets the target gives:")
            sheet.lines.append(Line(DESIGN, working.results["phi_design"]))

    def _gives_target(self, name: str, values: Array, target: Target) -> bool:
        try:
            designed = self._limit_state.problem.with_values({name: self._shaped(values)})
        except InputError:
            return False
        return bool(np.allclose(self._beta(designed), target.beta, rtol=_SAME_VALUE, atol=_SAME_VALUE))


def _about_missing_nominals(limit_state: LimitState) -> Iterator[str]:
    for (part, root), factor in zip(limit_state.roots.items(), "φγ", strict=True):
        variables = [limit_state.variables[name] for name in limit_state.reads(root)]
        if variables and not any(each.has_nominal for each in variables):
            yield Notice(
                f"no variable of the {part} has a nominal value, so the separated {factor} is a factor on its mean"
            )


def _disagreement(cases: Cases, solved: Result) -> list[str]:
    """The working is checked against the solver and the formula's own values, which share none of its algebra."""
    limit_state, derived = cases.limit_state, cases.values()
    expected = {
        key: limit_state.flat(value) for key, value in {**solved.details, "beta": solved.beta}.items() if key in derived
    }
    if "resistance_bias" in derived:
        root = limit_state.roots["resistance"]
        expected["resistance_bias"] = limit_state.means[root] / limit_state.nominals[root]
    tolerance = _SAME_VALUE_OF_MODEL if anatomy(limit_state.problem).g.models else _SAME_VALUE
    is_answered = np.isfinite(expected["beta"])
    for key, values in expected.items():
        # Beside its scatter, a mean of g that is nearly zero is all rounding.
        scale = {"mean": expected.get("std"), "beta": 1.0}.get(key, _NEGLIGIBLE)
        differs = (
            is_answered & np.isfinite(values) & ~(np.abs(derived[key] - values) <= tolerance * (np.abs(values) + scale))
        )
        if differs.any():
            first = int(np.argmax(differs))
            text = (
                f"the working gives {key} = {derived[key][first]:.6g} where {solved.solver} gives {values[first]:.6g}"
            )
            return [Notice(f"{text}, so it cannot be relied on", Kind.CONTRADICTION)]
    return []


def _notices(cases: Cases) -> Iterator[str]:
    system = cases.limit_state.problem.g
    if isinstance(system, System) and len(system.components) > 1:
        yield Notice(
            "β is that of the one component that governs at the means. For the system's own, use run",
            Kind.OTHER_REGIONS,
        )
    values = cases.values()
    if (np.isfinite(values["beta"]) & ~np.isfinite(values.get("resistance_bias", 1.0))).any():
        yield Notice("the nominal resistance is zero or undefined, so there is no bias", Kind.UNDEFINED)
    if cases.on_kinks:
        yield Notice(
            f"the means lie at the very edge of a branch, in {listed(cases.on_kinks)}. "
            "One side is derived, and the other may give another β",
            Kind.CURVATURE,
        )
    if cases.simplify.ran_out:
        yield Notice("some formulas took too long to simplify, and are given as they stand", Kind.BUDGET)
