"""Systems written as a condition."""

import itertools
import pickle
import random

import pytest
from scipy.special import ndtr

import phibeta as pb
from phibeta._problem import anatomy
from phibeta.plugin import NotApplicable

UNIT = pb.Normal(mean=0, std=1)
TREE = "A or (B and (C or D)) or at_least(2, D, E, F)"
BETAS = dict(zip("ABCDEF", (3.5, 2.0, 2.2, 2.0, 2.3, 2.6), strict=True))


def at_least(count, *failures):
    return sum(failures) >= count


def states(condition, names):
    """Each set of failed components, and whether Python's own logic says that the system then fails."""
    for failed in itertools.product([False, True], repeat=len(names)):
        values = dict(zip(names, failed, strict=True))
        yield {name for name in names if values[name]}, eval(condition, {"at_least": at_least}, values)


def problem_of(condition, betas=BETAS):
    system = pb.System("condition", {name: f"{beta} + Y{name}" for name, beta in betas.items()}, fails_when=condition)
    return pb.Problem(system, {f"Y{name}": UNIT for name in betas})


def random_condition(rng, depth):
    if not depth:
        return rng.choice("ABCDEF")
    inputs = list(dict.fromkeys(random_condition(rng, rng.randrange(depth)) for _ in range(3)))
    joined = [" or ".join(inputs), " and ".join(inputs), f"at_least({min(2, len(inputs))}, {', '.join(inputs)})"]
    return rng.choice(joined) if len(inputs) == 1 else f"({rng.choice(joined)})"


@pytest.mark.parametrize("solver", ["system-form", "auto"])
def test_a_fault_tree_has_the_probability_of_its_failed_states(solver):
    pf = 0
    for failed, fails in states(TREE, BETAS):
        chance = 1
        for name, beta in BETAS.items():
            chance *= ndtr(-beta if name in failed else beta)
        pf += chance * fails
    assert pb.solve(problem_of(TREE), solver, seed=1).pf == pytest.approx(pf, rel=0.08 if solver == "auto" else 1e-3)


@pytest.mark.parametrize("seed", range(12))
def test_the_cut_sets_and_g_follow_the_condition(seed):
    condition = random_condition(random.Random(seed), 3)
    problem = problem_of(condition)
    cut_sets = list(map(set, problem.g.as_cut_sets()))
    assert not any(one <= other for one, other in itertools.permutations(cut_sets, 2))
    g = anatomy(problem).g.value
    for failed, fails in states(condition, BETAS):
        assert any(cut_set <= failed for cut_set in cut_sets) == fails
        assert (g({f"Y{name}": -9.0 if name in failed else 0.0 for name in BETAS})[0] <= 0) == fails


def test_and_binds_more_tightly_and_odd_names_go_in_backticks():
    components = dict.fromkeys(["a", "web shear", "c"], "1 - x")
    system = pb.System("condition", components, fails_when="a OR `web shear` And c")
    assert pickle.loads(pickle.dumps(system)).as_cut_sets() == [("a",), ("c", "web shear")]


def test_too_many_cut_sets_are_left_to_the_samplers():
    betas = {f"c{i}": 0 for i in range(40)}
    problem = problem_of(" and ".join(f"(c{i} or c{i + 20})" for i in range(20)), betas)
    with pytest.raises(NotApplicable, match="more than 10,000 cut sets"):
        problem.g.as_cut_sets()
    assert pb.solve(problem, "monte-carlo", seed=1, target_cov=0.05).pf == pytest.approx(0.75**20, rel=0.15)


@pytest.mark.parametrize(
    ("condition", "message"),
    [
        ("A or G", "unknown component 'G'"),
        ("A or", "the condition ends at column 5"),
        ("", "the condition ends"),
        ("A B", "'B' stands at column 3"),
        ("(A or B", "where '\\)' is expected"),
        ("A & B", "write and"),
        ("A and not B", "not at column 7 cannot be used"),
        ("at_least(3, A, B)", "a count from 1 to 2"),
        ("at_least(1.5, A, B)", "a whole number"),
        ("at_least(2, A, A, B)", "the same failure twice"),
        ("(" * 60 + "A" + ")" * 60, "nested deeper"),
    ],
)
def test_a_bad_condition_is_refused_with_file_key_and_cause(study_file, condition, message):
    text = f"""
    variables.x = {{ dist = "normal", mean = 0, std = 1 }}
    components = {{ A = "1 - x", B = "2 - x" }}
    system.fails_when = "{condition}"
    """
    with pytest.raises(pb.InputError, match=f"study.toml: system: fails_when: .*{message}"):
        pb.load(study_file(text))


def test_a_condition_goes_with_no_other_type():
    with pytest.raises(pb.InputError, match="fails_when is needed by the type condition, and taken by no other"):
        pb.System("series", {"A": "1 - x"}, fails_when="A")
