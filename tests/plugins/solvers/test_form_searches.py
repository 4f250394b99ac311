"""FORM's parts: which search answers which problem, the checks of a design point, and the kinds of its warnings."""

import math

import numpy as np
import pytest
from known_problems import standard

import phibeta as pb
from phibeta._base.notices import Kind, kind_of
from phibeta.plugin import Solver
from phibeta_plugins.solvers.form import checks, curvature, searches
from phibeta_plugins.solvers.form.point import DesignPoint, PointArrays


def space_of(g):
    spaces = []
    remove = pb.register(Solver(name="keep", solve=lambda run: spaces.append(run.space) or pb.Result()))
    pb.solve(pb.Problem(g, standard(2)), "keep")
    remove()
    return spaces[0]


@pytest.fixture
def finders(monkeypatch):
    """Collects each design point's |β| under the module of the search that found it."""
    distances = {}

    def watched(search):
        def watch(task):
            before = [id(point) for point in task.found]
            search(task)
            new = [abs(point.beta) for point in task.found if id(point) not in before]
            distances.setdefault(search.__module__.rpartition(".")[2], []).extend(new)

        return watch

    for stage, rows in searches._TABLE.items():
        monkeypatch.setitem(searches._TABLE, stage, [row._replace(search=watched(row.search)) for row in rows])
    return distances


@pytest.mark.parametrize(
    ("g", "undefined", "search", "beta"),
    [
        ("3 - x1 + 0.1*x2^2", None, "scalar_hlrf", 3),
        (lambda x1, x2: 3 - x1 + 0.1 * x2**2, None, "quasi_newton", 3),
        ("3 - x1*x2", None, "batched_hlrf", math.sqrt(6)),
        ("max(2 - x1, 3 - x2)", None, "batched_hlrf", math.sqrt(13)),
        ("where(x1 > 2, 3 - x2, 1)", None, "corner", math.sqrt(13)),
        ("1 + sqrt(3 - x1) + 0*x2", "failure", "edge", 3),
    ],
)
def test_each_kind_of_problem_is_answered_by_its_own_search(finders, g, undefined, search, beta):
    pb.solve(pb.Problem(g, standard(2), undefined=undefined), "form", starts=1)
    assert finders.pop(search) == pytest.approx([beta], abs=1e-4)
    assert not any(finders.values())


# In each, g is zero at the point, and its gradient is along the first axis or nothing.
@pytest.mark.parametrize(
    ("g", "beta", "alpha", "passes"),
    [
        ("3 - x1 - 0.1*x2^2", 3, 1, True),
        ("x1 - 3 + 0.1*x2^2", -3, -1, True),
        ("(3 - x1)^2 + 0*x2", 3, 1, False),
        ("(2 - x1)*(3 - x1) + 0*x2", -3, -1, False),
        ("3 - x1 - 0.3*x2^2", 3, 1, False),
    ],
    ids=["minimum", "the median fails", "touches zero", "far side", "saddle"],
)
def test_one_point_and_many_get_the_same_verdict(g, beta, alpha, passes):
    space = space_of(g)
    median_g = space.g(np.zeros(2))
    point = DesignPoint(beta, np.array([alpha, 0.0]), gradient_norm=1.0)
    checked = checks.check_point(space, point, median_g, curvature.with_curvatures, probe_axes=True)
    assert (checked is not None) == passes
    # The second column is that of a search which did not converge.
    points = PointArrays(np.array([beta, np.nan]), np.array([[alpha, np.nan], [0, np.nan]]), np.array([1, np.nan]))
    assert checks.check_columns(space, points, np.full(2, median_g)).refuted.tolist() == [not passes, False]


def test_a_variable_that_fails_sooner_is_a_rival_and_a_restart():
    space = space_of("3 - x1 - 0.1*x2^4")
    point = DesignPoint(3.0, np.array([1.0, 0.0]), gradient_norm=1.0)
    assert checks.check_point(space, point, 3.0, curvature.with_curvatures, probe_axes=True).rivalled
    points = PointArrays(np.array([3.0]), point.alpha[:, None], np.ones(1))
    refuted, restarts = checks.check_columns(space, points, np.array([3.0]))
    assert refuted.all()
    assert space.g(restarts) < 0
    assert np.linalg.norm(restarts) < 3


@pytest.mark.parametrize("k", [1, [1, 2]])
@pytest.mark.parametrize(
    ("g", "kind"),
    [
        ("k + x1^2 + x2^2", Kind.NO_ANSWER),
        ("k*min(3 - x1, 3.1 - x2)", Kind.OTHER_REGIONS),
        ("k*max(2 - x1, 3 - x2)", Kind.CURVATURE),
        ("k*(3 - x1) - 0.01*floor(x2)", Kind.NOISE),
        ("k*(x1 - 4) + 0*x2", Kind.UNITS),
        ("k*(1 - 0.1/(3 - x1)) + 0*x2", Kind.POLE),
    ],
)
def test_a_warning_has_its_kind_alone_and_in_a_batch(g, kind, k):
    result = pb.solve(pb.Problem(g, standard(2), parameters={"k": k}), "form")
    assert kind_of(result.warnings[0]) is kind
