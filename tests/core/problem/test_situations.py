import numpy as np
import pytest

import phibeta as pb
from phibeta._problem import anatomy

STUDY = """
[parameters]
k = 1
m = "10 * k"
[[situations]]
label = ["steel", "timber"]
s = [3, 0]
weight = [3, 1]
[[situations]]
k = [1, 2, 3]
[variables]
R = { dist = "normal", mean = "m", std = "s" }
S = { dist = "normal", mean = 0, std = 4 }
[limit_state]
g = "R - S"
"""
VARIABLES = {"R": pb.Normal(mean=10, std=1), "S": pb.Normal(mean=5, std=1)}


def test_axes_form_a_weighted_grid(study_file, command):
    problem = pb.load(study_file(STUDY))
    assert pb.solve(problem, "form").beta == pytest.approx([2, 4, 6, 2.5, 5, 7.5])
    assert anatomy(problem).situations.weights == pytest.approx(np.repeat([3, 1], 3) / 12)
    assert pb.solve(problem.with_values({"S.mean": 10}), "form").beta == pytest.approx([0, 2, 4, 0, 2.5, 5])
    assert "timber" in command("run", study_file(STUDY), "--solver", "form").out


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("s = [3, 0]", "s = [3, 0, 1]", r"situations\[1\]: s has 3 values and label has 2"),
        ("weight = [3, 1]", "weight = [3, -1]", r"situations\[1\]: weight must not be negative"),
        ("weight = [3, 1]", "weight = [0, 0]", "weight: all are zero"),
        ("k = [1, 2, 3]", "k = 2", r"situations\[2\]: k must be a list"),
        ("k = [1, 2, 3]", "k = []", "k is an empty list"),
        ("k = [1, 2, 3]", 'k = [1, "2"]', "numbers alone, or labels alone"),
        ("k = [1, 2, 3]", "s = [1]", r"situations\[2\].s: is already a key"),
        ("s = [3, 0]", "s = [3, -1]", r"variables.R: std .*element 3: timber, k = 1"),
    ],
)
def test_a_bad_grid_names_file_key_and_cause(study_file, old, new, words):
    with pytest.raises(pb.InputError, match=rf"study\.toml: .*{words}"):
        pb.load(study_file(STUDY.replace(old, new)))


def test_too_many_situations_are_refused_before_they_are_built(study_file):
    axes = "".join(f"[[situations]]\np{each} = {list(range(1000))}\n" for each in range(6))
    with pytest.raises(pb.InputError, match=r"study\.toml: situations: .* past the limit of 1,000,000"):
        pb.load(study_file(STUDY + axes))


@pytest.mark.parametrize(
    ("guess", "shown"),
    [
        (lambda: pb.Normal(10, 1), r"Normal\(mean=10, std=1\)"),
        (lambda: pb.Problem(VARIABLES, "R - S"), "the limit state comes first"),
        (lambda: pb.Problem("R - S", list(VARIABLES.values())), "variables: must be a dict by name"),
        (lambda: pb.Problem("R - S", **VARIABLES), r'Write it like Problem\("R - S"'),
        (lambda: pb.Problem("R - S", VARIABLES, correlation=0.5), r'\{\("R", "S"\): 0.5\}'),
        (lambda: pb.Problem("R - S", VARIABLES, correlation=np.eye(3)), "correlation: .*2"),
        (lambda: pb.Problem("R - S", VARIABLES, parameters=[1]), "parameters: must be a dict"),
        (lambda: pb.Problem("R - S", VARIABLES, undefined="fail"), "Did you mean 'failure'"),
        (lambda: pb.solve(pb.Problem("R - S", VARIABLES), "form", 1), r'solve\(problem, "form", seed=1\)'),
        (lambda: pb.solve(pb.Problem("R - S", VARIABLES), ["form"]), "one name"),
        (lambda: pb.sweep(pb.Problem("R - S", VARIABLES), "k", [1, 2]), r"sweep\(problem, \{"),
        (lambda: pb.compare("r-minus-s"), "phibeta.load"),
        (lambda: pb.load({"variables": {}}), "path of a study file"),
    ],
)
def test_a_wrong_guess_is_shown_the_right_form(guess, shown):
    with pytest.raises(pb.InputError, match=shown):
        guess()


def test_a_type_error_inside_a_users_function_is_not_taken_for_a_wrong_call():
    with pytest.raises(TypeError, match="has no len") as raised:
        pb.solve(pb.Problem(lambda R, S: len(R), VARIABLES), "form")
    assert not isinstance(raised.value, pb.InputError)


@pytest.mark.parametrize(
    "table",
    ["label,s,weight\nsteel,3,0.75\ntimber,0,0.25\n", "\ufefflabel;s (kN);Weight\r\nsteel;3;0,75\r\ntimber;0;0,25\r\n"],
)
def test_an_axis_from_a_table(study_file, table):
    study_file(table, "modes.csv")
    block = STUDY[STUDY.index("label") : STUDY.index("[[situations]]\nk")]
    problem = pb.load(study_file(STUDY.replace(block, 'file = "modes.csv"\n')))
    assert pb.solve(problem, "form").beta == pytest.approx([2, 4, 6, 2.5, 5, 7.5])
    assert anatomy(problem).situations.weights == pytest.approx(np.repeat([3, 1], 3) / 12)
    with pytest.raises(pb.InputError, match=r"study\.toml: situations\[1\].file: .*other\.csv: cannot be read"):
        pb.load(study_file(STUDY.replace(block, 'file = "other.csv"\n')))
