"""The searches for a design point, and the table that chooses among them.

| search | what it is for |
| --- | --- |
| `quasi_newton` | The first try on a function with no noise, in about a third of the calls of HL-RF. |
| `scalar_hlrf` | The first try on any other g, with little overhead. It gives up at the first poor step. |
| `batched_hlrf` | Whatever those leave: it has a line search, and restarts. It takes many starts at once. |
| `on_kinks` | A design point on kinks of g. `batched_hlrf` hands it each search that swings across one. |
| `edge` | A limit surface that is the edge of an undefined region, where g has no slope. |
| `surface_newton` | A region so narrow that an HL-RF step leaps out of it, such as a resonance. |
| `corner` | A region where several pieces of g must all fail, by SLSQP. |

A search is a function of a `SearchTask`. It adds the design points that it reaches to `task.found`. To add a search,
write such a function and give it a row in `_TABLE`.

A batch of situations is first searched by `batched_hlrf` alone. Those that stay in doubt come here one at a time.
"""

from __future__ import annotations

import enum
from collections.abc import Callable
from typing import NamedTuple

from phibeta import Model
from phibeta.plugin import Space
from phibeta_plugins.solvers.form import curvature
from phibeta_plugins.solvers.form.searches import batched_hlrf, corner, edge, quasi_newton, scalar_hlrf, surface_newton
from phibeta_plugins.solvers.form.searches.task import SearchTask

__all__ = ["SearchTask", "Stage", "corner", "quasi_newton_suits", "run"]


class Stage(enum.Enum):
    """Where a task's starts come from."""

    MEDIAN = "the median point, or the user's start"
    CORNER = "points about the origin, for a mode of several pieces"
    SPREAD = "points spread over the directions that the known design points leave out"
    CROSSINGS = "the first point across the surface on each of many rays"
    BESIDE = "points near which a kink may hide another design point"
    NEARER = "points that the bounds show to be across the surface, and nearer than the known design points"


def quasi_newton_suits(space: Space) -> bool:
    """Whether the quasi-Newton search, with its forward differences, suits g."""
    return (
        # A formula's exact gradients cost too little to be worth saving.
        not space.exact
        # A model needs central differences, and so does a function whose step is not the default, as with noise.
        and not space.expensive
        and space.step == Model.step
        # A checkpoint serves only the same points, and stored ones hold those of central differences.
        and not space.checkpointed
        # The search's last step needs the curvatures.
        and curvature.affordable(space)
    )


def _always(task: SearchTask) -> bool:
    return True


def _if_quasi_newton_suits(task: SearchTask) -> bool:
    return quasi_newton_suits(task.space)


def _unless_quasi_newton_suits(task: SearchTask) -> bool:
    return not quasi_newton_suits(task.space)


def _if_nothing_found(task: SearchTask) -> bool:
    return not task.found


def _if_starts_are_left(task: SearchTask) -> bool:
    return task.starts.size > 0


def _if_undefined_has_a_meaning(task: SearchTask) -> bool:
    """Only where the problem says that an undefined g fails, or is safe, can an edge be the limit surface."""
    return bool(task.space.undefined)


def _if_perhaps_stopped_by_an_edge(task: SearchTask) -> bool:
    """A search that runs into an edge finds nothing, or ends where g has no finite Hessian."""
    if not _if_undefined_has_a_meaning(task):
        return False
    if not task.found:
        return True
    point = task.found[0]
    return point.curvatures is None and not point.nearly_flat and curvature.affordable(task.space)


class _Choice(NamedTuple):
    search: Callable[[SearchTask], None]
    condition: Callable[[SearchTask], bool]


# At each stage the rows run in order, each if its condition holds by then.
_TABLE = {
    Stage.MEDIAN: (
        _Choice(quasi_newton.search, _if_quasi_newton_suits),
        _Choice(scalar_hlrf.search, _unless_quasi_newton_suits),
        _Choice(edge.search_downhill, _if_perhaps_stopped_by_an_edge),
        _Choice(batched_hlrf.search, _if_nothing_found),
    ),
    Stage.CORNER: (
        _Choice(corner.search, _always),
    ),
    Stage.SPREAD: (
        _Choice(quasi_newton.search, _if_quasi_newton_suits),
        _Choice(batched_hlrf.search, _if_starts_are_left),
    ),
    Stage.CROSSINGS: (
        _Choice(edge.search, _if_undefined_has_a_meaning),
    ),
    Stage.BESIDE: (
        _Choice(batched_hlrf.search_nearby, _if_starts_are_left),
    ),
    Stage.NEARER: (
        _Choice(batched_hlrf.search, _always),
        _Choice(edge.search, _if_undefined_has_a_meaning),
        _Choice(surface_newton.search, _always),
    ),
}  # fmt: skip


def run(stage: Stage, task: SearchTask) -> SearchTask:
    """The task, with what the stage's searches found."""
    for search, condition in _TABLE[stage]:
        if condition(task):
            search(task)
    return task
