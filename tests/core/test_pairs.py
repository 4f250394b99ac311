"""A quick sample of the property test in `tests/benchmarks/pairs`: two ways to write one study give one answer."""

import itertools

import numpy as np
import pytest
from pairs.equivalences import EQUIVALENCES
from pairs.features import FEATURES
from pairs.study import plain_member
from pairs.trials import Trial, Verdict, random_trials, run

import phibeta as pb

# These are quick, and between them use every equivalence. `run_pairs.py --repeat` takes any line.
LINES = """
    corrosion,renewing_load,design_equation_against_its_value,auto,1
    correlation,definition,design_equation_against_its_value,sensitivities,1
    correlation,opposed_companion_load,another_order_of_variables,calibrate,1
    published_statistic,pulsed_load,years_against_months,auto,1
    heavy_tailed_load,weibull_strength,other_units_of_force,find,1
    characteristic_strength,maximum_of_several,formulas_against_typed_numbers,sorm,1
    variable_without_scatter,design_equation,with_values_against_typed,sweep,1
    scipy_factor,situations,batch_against_one_at_a_time,assess,1
    table_of_surcharges,load_of_either_sign,formula_against_function,auto,1
    definition,defined_function,definition_against_inline,sorm,1
    bounded_factor,series_mode,system_against_min_or_max,form,1
    truncated_strength,correlation,fails_when_against_min_and_max,form,1
    correlation,second_renewing_load,resistance_and_load_against_g,auto,1
    weibull_strength,amplification_with_a_pole,difference_against_ratio,importance,1
    rank_correlation,parallel_mode,a_variable_that_g_does_not_use,form,1
    correlation,larger_of_two_loads,steady_life_against_no_time,auto,1
    heavy_tailed_load,published_statistic,renewals_against_their_maximum,auto,1
    weibull_strength,published_statistic,proof_load_against_truncation,auto,1
    correlation,vector_of_layers,python_against_study_file,form,1
    copula,definition,a_problem_against_its_pickle,form,1
    design_equation,defined_function,sympy_against_text,form,1
    count_of_vehicles,undefined_means_failure,a_sampler_against_crude_sampling,auto,1
    vector_of_layers,design_equation,vector_against_scalars,auto,1
    uncertain_mean,design_equation,conditional_against_its_formula,form,1
    chart,correlation,interp_against_nested_where,form,1
    defined_function,situations,defined_function_against_inline,form,1
    correlation,point_of_a_field,point_of_a_field_against_a_variable,form,1
    random_field,design_equation,an_integral_against_its_two_parts,auto,1
"""
SAMPLE = [Trial.parse(words) for words in LINES.split()]


@pytest.mark.parametrize("trial", SAMPLE, ids=str)
def test_two_ways_give_one_answer(trial):
    outcome = run(trial)
    assert outcome.verdict is Verdict.AGREED, outcome.detail


def test_the_sample_leaves_out_no_equivalence():
    assert {trial.equivalence for trial in SAMPLE} == EQUIVALENCES.keys()


@pytest.mark.parametrize("feature", FEATURES)
def test_each_feature_makes_a_problem(feature):
    """A feature that had gone stale would be refused both ways in the long run, which is no fault."""
    rng = np.random.default_rng(1)
    study = plain_member(rng)
    FEATURES[feature](study, rng)
    assert isinstance(study.problem(), pb.Problem)


def test_trials_drawn_at_random_show_no_fault():
    drawn = list(itertools.islice(random_trials(seed=1, questions=["form"]), 6))
    assert [(str(trial), outcome) for trial, outcome in drawn if outcome.verdict.is_fault] == []
    assert any(outcome.verdict is Verdict.AGREED for _, outcome in drawn)


@pytest.mark.parametrize(("question", "factor"), [("form", 1.0001), ("auto", 1.04)])
def test_two_studies_that_are_not_the_same_are_told_apart(question, factor, monkeypatch):
    def heavier(study, rng):
        return study, study.changed(parameters=study.parameters | {"w": factor})

    monkeypatch.setitem(EQUIVALENCES, "heavier", heavier)
    assert run(Trial("correlation", "weibull_strength", "heavier", question, 1)).verdict is Verdict.DIFFERED
