"""The study that features add to and equivalences rewrite, and how it becomes a `Problem`."""

from __future__ import annotations

import copy
import json
import tempfile
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

import phibeta as pb


class Unsuited(Exception):
    """This feature, equivalence or question makes no sense for this study, so another trial is drawn."""


def require(condition):
    if not condition:
        raise Unsuited


@dataclass
class Study:
    """A member of size z, with a strength R, under a dead load D and a variable load Q.

    Every force is written as a multiple of the parameter `kN`, and every time as one of `year`, so that other units
    are other values of those two. The parameter `w` multiplies the loads, and the designer does not know of it.
    """

    variables: dict
    parameters: dict
    capacity: str = "z*R"
    demand: str = "D + Q"
    # Further ways to fail, each a g by name. The `system` is "series" or "parallel".
    other_modes: dict = field(default_factory=dict)
    system: str = "series"
    # Whether z is the root of the design equation, and no number.
    sized_by_equation: bool = False
    # Whether a variable is discrete, so that no search can follow g.
    has_steps: bool = False
    define: dict = field(default_factory=dict)
    correlation: dict = field(default_factory=dict)
    copulas: list = field(default_factory=list)
    time: dict | None = None
    observations: list = field(default_factory=list)
    situations: list = field(default_factory=list)
    # Any other keywords of `Problem`.
    extras: dict = field(default_factory=dict)
    # By feature, a function that rewrites it in a study with plain variables and formulas.
    longhands: dict = field(default_factory=dict)
    # The keywords of `Problem` that give the limit state, if it is not to be the formula `g`.
    limit_state: dict | None = None
    # What turns the keywords into a problem.
    build: Callable = lambda keywords: pb.Problem(**keywords)
    # A solver that takes the place of the one that the question names.
    solver: str | None = None

    @property
    def modes(self):
        return {"member": f"{self.capacity} - w*({self.demand})", **self.other_modes}

    @property
    def g(self):
        if not self.other_modes:
            return self.modes["member"]
        return f"{'min' if self.system == 'series' else 'max'}({', '.join(self.modes.values())})"

    @property
    def design_equation(self):
        return f"phi*({self.capacity}) = 1.2*D + 1.6*Q"

    @property
    def is_plain(self):
        return self.time is None and not self.observations

    def changed(self, **fields):
        """A deep copy, with other values for some fields."""
        other = copy.deepcopy(self)
        vars(other).update(fields)
        return other

    def in_longhand(self, *features):
        """A copy with these features, or else all that have a longhand, written out."""
        other = self.changed()
        for name in features or self.longhands:
            other.longhands.pop(name)(other)
        return other

    def rewrite(self, text, other_text):
        self.capacity = self.capacity.replace(text, other_text)
        self.demand = self.demand.replace(text, other_text)

    def problem(self):
        sizing = {"z": {"equation": self.design_equation}} if self.sized_by_equation else {}
        keywords = {
            **(self.limit_state or {"g": self.g}),
            "variables": self.variables,
            "parameters": self.parameters | sizing,
            "define": self.define,
            "correlation": self.correlation,
            "copulas": [pb.Copula(**copula) for copula in self.copulas],
            "time": self.time,
            "observations": self.observations,
            "situations": self.situations,
            **self.extras,
        }
        return self.build({key: value for key, value in keywords.items() if value})


def plain_member(rng):
    """Its β is about 3, and seldom leaves the range from 1.5 to 4.5 as features are added."""
    variables = {
        "R": {"dist": "lognormal", "nominal": "kN", "bias": 1.05, "cov": between(rng, 0.08, 0.14)},
        "D": {"dist": "normal", "nominal": "kN", "bias": 1.05, "cov": 0.1},
        "Q": {"dist": "gumbel", "nominal": "kN", "bias": between(rng, 0.9, 1.05), "cov": between(rng, 0.2, 0.3)},
    }
    parameters = {"kN": 1.0, "year": 1.0, "w": 1.0, "z": between(rng, 3.3, 3.9), "phi": between(rng, 0.72, 0.85)}
    return Study(variables, parameters)


def between(rng, low, high):
    """A random number of three digits, which is easy to read in a report."""
    return float(f"{rng.uniform(low, high):.3g}")


def through_a_file(keywords):
    """The problem that is read from a study file with these keywords."""
    content = dict(keywords)
    g = content.pop("g")
    if isinstance(g, pb.System):
        content |= {"components": g.components, "system": {"type": g.type}}
    else:
        content["limit_state"] = {"g": g}
    content["correlation"] = {}
    for (first, second), value in keywords.get("correlation", {}).items():
        content["correlation"].setdefault(first, {})[second] = value
    if "correlation_measure" in content:
        content["correlation"]["measure"] = content.pop("correlation_measure")
    content["copulas"] = [
        {"family": copula.family, "variables": copula.variables, **copula.parameters}
        for copula in keywords.get("copulas", [])
    ]
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "study.toml")
        path.write_text("\n".join(f"{key} = {_toml(value)}" for key, value in content.items() if value))
        return pb.load(path)


def _toml(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f"{json.dumps(key)} = {_toml(each)}" for key, each in value.items()) + "}"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(_toml, value)) + "]"
    # A file cannot hold a Python object.
    require(isinstance(value, str | int | float))
    return json.dumps(value)
