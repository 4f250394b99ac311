"""The equivalences. Each takes a study and returns two that must have one answer.

Either may be a list of studies, whose answers are joined end to end. One that does not apply calls `require`.
"""

import pickle

from scipy import optimize

import phibeta as pb
from pairs import features
from pairs.arithmetic import as_python, number, substituted
from pairs.in_sympy import through_sympy
from pairs.study import require, through_a_file

EQUIVALENCES = {}
_CONDITIONAL = ("uncertain_mean", "load_given_the_other", "growing_load")
_TEXT_KEYS = ("dist", "statistic")


def equivalence(function):
    EQUIVALENCES[function.__name__] = function
    return function


def _with_parameters(study, **values):
    return study.changed(parameters=study.parameters | values)


def _each_situation(study):
    """One study for each row of the one axis of situations."""
    if not study.situations:
        return [study]
    [axis] = study.situations
    rows = [dict(zip(axis, row, strict=True)) for row in zip(*axis.values(), strict=True)]
    return [study.changed(parameters=study.parameters | row, situations=[]) for row in rows]


def _designed_size(study):
    """The root of the design equation, by SciPy, with each variable at its nominal value or mean, and t = 0."""
    study = study.in_longhand()
    variables = study.problem().variables
    nominal = {name: each.mean if each.nominal is None else each.nominal for name, each in variables.items()}
    left, right = study.design_equation.split("=")
    excess = as_python(f"{left} - ({right})", study.define)
    return optimize.brentq(lambda z: excess(**study.parameters | nominal | {"t": 0, "z": z}), 0.1, 100, xtol=1e-14)


# Numbers and units


@equivalence
def design_equation_against_its_value(study, rng):
    rows = _each_situation(study.changed(sized_by_equation=False))
    typed = [_with_parameters(row, z=_designed_size(row)) for row in rows]
    return study.changed(sized_by_equation=True), typed


@equivalence
def years_against_months(study, rng):
    if study.time is None:
        rng.choice([features.corrosion, features.renewing_load, features.passing_weakness])(study, rng)
    return study, _with_parameters(study, year=float(rng.choice([12, 12, 365.25, 0.1])))


@equivalence
def other_units_of_force(study, rng):
    return study, _with_parameters(study, kN=float(rng.choice([1e-6, 1e-3, 224.8, 1e6, 1e9])))


@equivalence
def formulas_against_typed_numbers(study, rng):
    require(not study.situations)
    typed = study.in_longhand()
    for table in [*typed.variables.values(), typed.time or {}]:
        table |= {key: number(value, study.parameters) for key, value in table.items() if key not in _TEXT_KEYS}
    return study, typed


@equivalence
def with_values_against_typed(study, rng):
    """The copy starts from other numbers, and `with_values` brings it to the study's own."""
    values = {"w": 1.0, "kN": 1.0, "Q.cov": study.variables["Q"]["cov"]}
    other = _with_parameters(study, w=1.3, kN=2.0)
    other.variables["Q"]["cov"] = 0.1
    return study, other.changed(build=lambda keywords: pb.Problem(**keywords).with_values(values))


@equivalence
def batch_against_one_at_a_time(study, rng):
    if not study.situations:
        features.situations(study, rng)
    return study, _each_situation(study)


# The limit state


@equivalence
def formula_against_function(study, rng):
    plain = study.in_longhand()
    function = as_python(plain.g, plain.define)
    return study, plain.changed(limit_state={"g": function, "vectorized": True})


@equivalence
def definition_against_inline(study, rng):
    define = study.define | {"strength": study.capacity, "effect": study.demand}
    defined = study.changed(capacity="strength", demand="effect", define=define)
    capacity, demand = (substituted(formula, study.define) for formula in (study.capacity, study.demand))
    functions = {key: formula for key, formula in study.define.items() if "(" in key}
    return defined, study.changed(capacity=capacity, demand=demand, define=functions)


@equivalence
def system_against_min_or_max(study, rng):
    """`undefined` goes by component in a system, and by the whole in a formula. For failure in series that is one."""
    require(study.system == "series" or "undefined" not in study.extras)
    if not study.other_modes:
        features.series_mode(study, rng)
    return study.changed(limit_state={"g": pb.System(study.system, study.modes)}), study


@equivalence
def fails_when_against_min_and_max(study, rng):
    require(not study.other_modes)
    study.variables |= {name: {"dist": "lognormal", "mean": "0.75*kN", "cov": 0.12} for name in ("T1", "T2", "T3")}
    modes = study.modes | {name.lower(): f"z*{name} - w*(D + Q)" for name in ("T1", "T2", "T3")}
    system = pb.System("condition", modes, fails_when="member or at_least(2, t1, t2, t3)")
    g = substituted("min(member, max(t1, t2), max(t1, t3), max(t2, t3))", modes)
    return study.changed(limit_state={"g": system}), study.changed(limit_state={"g": g})


def _against_longhand(feature, study, rng):
    if feature not in study.longhands:
        features.FEATURES[feature](study, rng)
    return study, study.in_longhand(feature)


@equivalence
def vector_against_scalars(study, rng):
    return _against_longhand(str(rng.choice(["vector_of_layers", "weakest_link"])), study, rng)


@equivalence
def interp_against_nested_where(study, rng):
    return _against_longhand("chart", study, rng)


@equivalence
def defined_function_against_inline(study, rng):
    return _against_longhand("defined_function", study, rng)


@equivalence
def resistance_and_load_against_g(study, rng):
    require(not study.other_modes)
    return study.changed(limit_state={"resistance": study.capacity, "load": f"w*({study.demand})"}), study


@equivalence
def difference_against_ratio(study, rng):
    """The two have one sign wherever the capacity is positive, and so one region of failure."""
    require(not study.other_modes)
    return study, study.changed(limit_state={"g": f"1 - w*({study.demand})/max({study.capacity}, 0.01*kN)"})


@equivalence
def point_of_a_field_against_a_variable(study, rng):
    return _against_longhand("point_of_a_field", study, rng)


@equivalence
def an_integral_against_its_two_parts(study, rng):
    """The two are discretised differently, so they share their pf, and not their design point."""
    if "bond" not in study.variables:
        features.random_field(study, rng)
    parts = study.changed(solver="auto")
    parts.rewrite(features.FIELD_INTEGRAL, "(integral(bond(x), x, 0, 3) + integral(bond(x), x, 3, 10))")
    return study.changed(solver="auto"), parts


# The variables


@equivalence
def conditional_against_its_formula(study, rng):
    present = [name for name in _CONDITIONAL if name in study.longhands]
    return _against_longhand(str(rng.choice(present or _CONDITIONAL[:2])), study, rng)


@equivalence
def another_order_of_variables(study, rng):
    names = [str(name) for name in rng.permutation(list(study.variables))]
    if names == list(study.variables):
        names.reverse()
    correlation = {pair[::-1]: value for pair, value in study.correlation.items()}
    return study, study.changed(variables={name: study.variables[name] for name in names}, correlation=correlation)


@equivalence
def a_variable_that_g_does_not_use(study, rng):
    return study, study.changed(variables={"idle": {"dist": "gumbel", "mean": 1, "cov": 0.3}} | study.variables)


# Time and observations


@equivalence
def steady_life_against_no_time(study, rng):
    require(study.time is None)
    return study.changed(time={"period": f"{rng.integers(1, 60)}*year"}), study


@equivalence
def renewals_against_their_maximum(study, rng):
    """A member that does not age fails if the largest of its loads fails it."""
    require(study.time is None and "maximum_of" not in study.variables["Q"] and ("Q", "L") not in study.correlation)
    years = int(rng.integers(2, 8))
    renewing, largest = study.changed(time={"period": f"{years}*year"}), study.changed()
    renewing.variables["Q"]["renews_every"] = "year"
    largest.variables["Q"]["maximum_of"] = years
    return renewing.changed(solver="auto"), largest.changed(solver="auto")


@equivalence
def proof_load_against_truncation(study, rng):
    """Truncation comes before dependence, and an observation after it, so R must be independent."""
    require(("R", "D") not in study.correlation and not study.copulas)
    require("truncate_lower" not in study.variables["R"])
    observed, truncated = study.changed(solver="auto"), study.changed(solver="auto")
    observed.observations.append({"holds": "R > 0.9*kN"})
    truncated.variables["R"]["truncate_lower"] = "0.9*kN"
    return observed, truncated


# The way in, and the solver


@equivalence
def python_against_study_file(study, rng):
    return study, study.changed(build=through_a_file)


@equivalence
def sympy_against_text(study, rng):
    """SymPy has no form for a whole vector, so the vectors are written out."""
    have_vectors = ("vector_of_layers", "weakest_link", "chart", "uncertain_mean")
    with_vectors = [name for name in study.longhands if name in have_vectors]
    plain = study.in_longhand(*with_vectors) if with_vectors else study
    return plain, plain.changed(build=through_sympy)


@equivalence
def a_problem_against_its_pickle(study, rng):
    return study, study.changed(build=lambda keywords: pickle.loads(pickle.dumps(pb.Problem(**keywords))))


@equivalence
def a_sampler_against_crude_sampling(study, rng):
    """Crude sampling uses no design point and no bounds, so it shares none of their faults."""
    require(study.is_plain)
    return study.changed(solver="monte-carlo-numpy"), study
