"""A Result's lead, and the kinds of warnings that pass through a batch or a comparison."""

import numpy as np

import phibeta as pb
from phibeta._base import Kind, Notice, kind_of, presentation
from phibeta._solving import stacked


def test_a_lead_keeps_the_case_of_a_variable_that_begins_like_its_own_words():
    result = pb.Result(beta=2.0, importance={"reading": 0.6, "Fy": 0.4})
    assert presentation(result).lead.endswith(" reading (60 %) and Fy (40 %) govern it.")


def test_a_batch_keeps_the_kinds_of_its_situations_warnings():
    batch = stacked([pb.Result(beta=2.0), pb.Result(beta=3.0, pf_cov=0.1, warnings=(Notice("coarse", Kind.NOISE),))])
    assert [(warning, kind_of(warning)) for warning in batch.warnings] == [("situation 1: coarse", Kind.NOISE)]
    np.testing.assert_array_equal(batch.pf_cov, [np.nan, 0.1])


def test_a_comparison_keeps_the_kinds_of_its_solvers_warnings():
    comparison = pb.compare(pb.load("r-minus-s"), ["fosm", "system-form"], sensitivities=True)
    assert {kind_of(warning) for warning in comparison.warnings} == {Kind.SENSITIVITY, Kind.NO_ANSWER}
