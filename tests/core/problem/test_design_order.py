"""Several design equations: the order in which they are solved, and circles."""

import math

import pytest

import phibeta as pb


def designs(parameters, **variables):
    equations = {name: {"equation": text} if "=" in str(text) else text for name, text in parameters.items()}
    return pb.Problem("R", {"R": pb.Normal(mean=5, std=1), **variables}, parameters=equations).parameters


def test_a_long_chain_is_solved_from_its_far_end():
    chain = {f"z{i}": f"z{i} = z{i + 1} + 1" for i in range(40)}
    assert designs(chain | {"z40": 1})["z0"] == pytest.approx(41)


def test_needs_run_through_parameters_and_variables():
    """At the start, a = 1, b has no value."""
    found = designs(
        {"d": "d = 2*S", "c": "c^2 = b", "b": "log(a - 1)", "a": "a = 2*R"}, S={"dist": "normal", "mean": "c", "std": 1}
    )
    assert found["d"] == pytest.approx(2 * math.sqrt(math.log(9)))


def test_a_circle_with_one_solution_is_solved():
    found = designs({"c": "c = a + b", "a": "a = 10 + b/10", "b": "b = 5 + a/10"})
    assert (found["a"], found["c"]) == pytest.approx((10.5 / 0.99, 15 / 0.9))


@pytest.mark.parametrize(("back", "cause"), [("b = a + 1", "do not settle"), ("a = b + 1", "many designs meet them")])
def test_any_other_circle_is_refused_by_name(back, cause):
    with pytest.raises(pb.InputError, match=f"the equations for a, b need each other in a circle, and .*{cause}"):
        designs({"first": "first = 2*R", "a": "a = b + 1", "b": back, "last": "last = a"})
