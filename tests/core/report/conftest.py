import functools
from html.parser import HTMLParser

import numpy as np
import pytest

import phibeta as pb

ODD = '=<script>alert("x")</script> & {{ 7*7 }} $\\frac$ _50%'


def margin(g="R - k*S", **keys):
    """With k = 1, β = (10 − 4) / √(1.2² + 1.6²) = 3."""
    variables = {"R": {"dist": "normal", "mean": 10, "std": 1.2, "source": ODD}, "S": pb.Normal(mean=4, std=1.6)}
    return pb.Problem(g, variables, parameters={"k": 1}, **{"title": ODD, "source": ODD, **keys})


def synthetic_fit():
    ratios = np.random.default_rng(3).lognormal(0.05, 0.1, 24)
    material = pb.Statistic(name=ODD, bias=1.05, cov=0.1, publication=ODD)
    return pb.fit(ratio=ratios, group=[ODD, "b"] * 12, material=material, target_beta=3)


MEMBER = pb.Statistic(name=ODD, bias=1.07, cov=0.13, publication=ODD)
BUILDERS = {
    "result": lambda: pb.solve(margin(), "form"),
    "sampled": lambda: pb.solve(margin(), "monte-carlo-numpy", seed=4711),
    "unanswered": lambda: pb.solve(margin("1 + R^2 + S^2"), "form"),
    "batch": lambda: pb.solve(margin().with_values({"k": np.linspace(1, 2, 6).reshape(2, 3)}), "form"),
    "comparison": lambda: pb.compare(margin(), ["fosm", "fosm-log", "importance"], seed=4711),
    "sweep": lambda: pb.sweep(margin(), {"k": [1, 1.5, 2], "R.mean": [9, 10]}),
    "assessment": lambda: pb.assess(MEMBER, phi=0.85, load_ratio=[1, 2, 3]),
    "calibration": lambda: pb.calibrate(MEMBER, target_beta=3, load_ratio=[1, 2, 3], optimize="phi"),
    "derivation": lambda: pb.derive("piles/column-curve"),
    "verification": lambda: pb.verify("piles"),
    "fit": synthetic_fit,
    "evaluation": lambda: pb.evaluate(margin()),
    "sobol": lambda: pb.sobol(margin(), seed=4711, target_error=0.05, max_calls=200_000),
    "sample": lambda: pb.sample(margin(), "R - S", samples=1000, seed=4711),
    "benchmark": lambda: pb.benchmark(
        margin(tags=[ODD], references=[pb.Reference(beta=3, source=ODD)]), ["form", "importance"], seeds=2, seed=4711
    ),
    "optimum": lambda: pb.optimize(margin(), "-k", {"k": (0.5, 2)}, target_beta=3, seed=4711),
}


class Page(HTMLParser):
    """`text` is what a reader sees, and `formulas` the words for each typeset one."""

    def __init__(self, source):
        super().__init__()
        self.source, self.tags, self.text = source, [], ""
        self.feed(source)
        self.formulas = [keys["aria-label"] for _, keys in self.tags if keys.get("class") == "math"]

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.text += "" if self.cdata_elem == "style" else data

    def count(self, tag):
        return sum(name == tag for name, _ in self.tags)


@pytest.fixture(scope="session")
def example():
    return functools.cache(lambda name: BUILDERS[name]())


@pytest.fixture(params=BUILDERS)
def name(request):
    return request.param


@pytest.fixture
def odd():
    return ODD


@pytest.fixture
def problem():
    return margin


@pytest.fixture(scope="session")
def page(tmp_path_factory):
    @functools.cache
    def written(output):
        path = tmp_path_factory.mktemp("page") / "report.html"
        output.report(path)
        parsed = Page(path.read_text(encoding="utf-8"))
        parsed.path = path
        return parsed

    return written
