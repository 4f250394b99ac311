"""Vectors and stacks of variables give what the same problem gives when it is taken one variable at a time."""

import numpy as np
import pytest
from scipy import stats

import phibeta as pb
from phibeta._solving.evaluation import Evaluator
from phibeta._solving.space import Space
from phibeta._solving.stacks import Stacks

WITH_VECTORS = "a*k*sum(x^2) - x[-1]*a - prod(x)"
TYPED_OUT = "a*k*(x1^2 + x2^2 + x3^2) - x3*a - x1*x2*x3"


def space_of(problem):
    return Space(problem, Evaluator(None, None, None, None, None))


def both_spaces(k, rho, extra="", **keywords):
    """The vector stands between two other variables, and has as many elements as the batch has situations."""

    def space(g, x, first):
        variables = {"a": pb.Gumbel(mean=1, std=0.2), **x, "unused": pb.Normal(mean=0, std=1)}
        correlation = {("a", first): rho} if np.any(rho) else None
        return space_of(pb.Problem(g + extra, variables, parameters={"k": k}, correlation=correlation, **keywords))

    vector = {"x": {"dist": "lognormal", "mean": "k*[1, 2, 3]", "cov": 0.2}}
    numbers = {f"x{at}": {"dist": "lognormal", "mean": f"k*{at}", "cov": 0.2} for at in (1, 2, 3)}
    return space(WITH_VECTORS, vector, "x[1]"), space(TYPED_OUT, numbers, "x1")


@pytest.mark.parametrize(
    ("k", "rho", "shapes"),
    [
        (2, 0, [(), (3,), (3, 3), (600,)]),
        (2, 0.4, [(), (3,)]),
        ([1, 2, 3], 0, [(3,), (3, 3)]),
        ([1, 2, 3], [0.1, 0.2, 0.3], [(3,), (3, 3)]),
    ],
)
def test_a_vector_gives_what_its_elements_give(k, rho, shapes):
    vectors, typed = both_spaces(k, rho)
    rng = np.random.default_rng(0)
    directions = rng.normal(size=(5, 3))
    for shape in shapes:
        u = rng.normal(size=(5, *shape))
        for method in ("g", "to_x", "hessian", "equivalent_normals", "g_of_x"):
            assert np.allclose(getattr(vectors, method)(u), getattr(typed, method)(u))
        assert np.allclose(vectors.gradient(u)[1], typed.gradient(u)[1])
        assert np.allclose(vectors.gradient_of_x(u)[1], typed.gradient_of_x(u)[1])
        products = np.einsum("ij...,jk->ik...", typed.hessian(u), directions)
        assert np.allclose(vectors.hessian_times(u, directions), products)
        assert np.allclose(typed.hessian_times(u, directions), products)

    vectors, typed = vectors.take(1).negated(), typed.take(1).negated()
    assert np.allclose(*(space.sample_g(np.random.default_rng(1), 3) for space in (vectors, typed)))
    lower = rng.normal(size=(5, 10))
    bounds = vectors.bounds(lower, lower + 0.1)
    g = typed.g(lower[:, None] + rng.uniform(0, 0.1, (5, 20, 10)))
    assert np.all((bounds.low <= g) & (g <= bounds.high) & np.isfinite(bounds.high - bounds.low))


def test_an_undefined_g_of_a_vector_means_what_the_problem_says():
    vectors, _ = both_spaces(1, 0, " + sqrt(a - 1)", undefined="failure")
    u = np.zeros((5, 2))
    u[2, 1] = np.nan
    assert np.array_equal(vectors.g(u), [-np.inf, np.nan], equal_nan=True)
    assert vectors.why_undefined(vectors.to_x(u[:, 0])).startswith("sqrt(a - 1) has no value")


def test_a_function_is_multiplied_by_its_hessian_of_differences():
    unit = pb.Normal(mean=0, std=1)
    space = space_of(pb.Problem(lambda X, Y: X * X * Y, {"X": unit, "Y": unit}))
    assert space.hessian_times(np.array([1.0, 2]), np.array([[1.0], [3]])) == pytest.approx(np.c_[[10, 2]], rel=1e-4)


@pytest.mark.parametrize("situations", [(), (4,)])
def test_stacks_map_as_their_variables_do(situations):
    rng = np.random.default_rng(0)
    families = [pb.Normal, pb.Lognormal, pb.Gamma, pb.Uniform, pb.Gumbel, pb.GumbelMin, pb.Weibull, pb.Frechet]
    shared = pb.from_scipy(stats.logistic(1, 2))
    variables = [shared]
    for mean in (3, 5, rng.uniform(4, 6, situations)[()]):
        variables += [family(mean=mean, cov=0.2) for family in families]
        variables += [
            pb.Lognormal(mean=mean, std=1, shift=mean / 3),
            pb.Beta(mean=mean, std=1, lower=0, upper=10),
            pb.GEV(loc=mean, scale=1, shape=mean / 20 - 0.2),
            pb.Exponential(mean=mean),
            pb.Rayleigh(mean=mean),
            pb.Normal(mean=mean, std=2).truncated(lower=1),
            pb.Gamma(mean=mean, std=2).maximum_of(10),
        ]
    variables.append(shared)
    stacks = Stacks(variables)
    assert len(stacks._stacks) == 16
    for shape in [situations, (4, 4)]:
        z = rng.normal(size=(len(variables), *shape))
        x, slopes, bends = stacks.map(z, 2)

        def one_by_one(z):
            return np.array([variable.from_u(row) for variable, row in zip(variables, z, strict=True)])

        assert np.allclose(x, one_by_one(z), rtol=1e-12)
        assert np.allclose(slopes, (one_by_one(z + 1e-3) - one_by_one(z - 1e-3)) / 2e-3, rtol=1e-4)
        assert np.allclose(bends, (one_by_one(z + 1e-3) - 2 * x + one_by_one(z - 1e-3)) / 1e-6, rtol=1e-3, atol=1e-4)


def test_form_on_a_long_sum_of_normals_is_exact_in_each_situation():
    means = np.array([1.0, 1.05])
    variables = {"x": {"dist": "normal", "mean": "m", "std": 0.5, "size": 400}}
    result = pb.solve(pb.Problem("450 - sum(x)", variables, parameters={"m": means}), "form")
    assert result.beta == pytest.approx((450 - 400 * means) / (0.5 * 20))
