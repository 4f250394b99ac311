"""Running the models at training points, within the budget of calls, and fitting the metamodels to their outputs."""

from __future__ import annotations

import enum
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from phibeta.plugin import Array, Run
from phibeta_plugins.active_learning._design import initial_design
from phibeta_plugins.active_learning._surrogate import Metamodel, Reason, Surrogate

# If under this share of the initial design gives an output, the design was too wide for the model.
_LEAST_DEFINED_SHARE = 0.5
# It is then repeated this many times nearer to the medians, where a model is likelier to run.
_SHRINKAGE = 3
# If 3 % of analyses fail, one of so many does so in 95 % of runs.
_MONTE_CARLO_ANALYSES = 100
# They take at most this share of the calls that are left, so that learning can still go on.
_MONTE_CARLO_SHARE = 0.5
# So many failed analyses are each tried again so many times. If analyses fail by chance, all four seldom do.
_MOST_RETRIED = 2
_RETRIES = 2
# A retry moves this share farther out, and about this far at random: to other inputs, but within the same region.
_NUDGE = 0.002


class Stream(enum.IntEnum):
    """The numbers of the run's random streams. Checkpoints hold the points that follow from them."""

    LEARNING = 0
    CANDIDATES = 1
    INITIAL_DESIGN = 2
    DETAILS = 3
    MONTE_CARLO = 4
    FINAL_ESTIMATE = 5


class TrainingPoint(NamedTuple):
    """A point `u` at which to run one model, which is given by its place in `Surrogate.metamodels`."""

    model: int
    u: Array


class Trainer:
    """Every analysis of a model with random arguments goes through here. Those beyond `max_calls` are dropped."""

    def __init__(self, run: Run, surrogate: Surrogate, max_calls: int, rng: np.random.Generator) -> None:
        self._run = run
        self._surrogate = surrogate
        self._max_calls = max_calls
        self._rng = rng
        self._retried: set[tuple[Metamodel, int]] = set()

    @property
    def calls_left(self) -> int:
        return self._max_calls - self._run.calls

    def start(self) -> bool:
        """Fit the metamodels to the initial design. Returns False if too many analyses fail for that."""
        metamodels = self._surrogate.metamodels
        for metamodel in metamodels:
            self._analyse_initial_design(metamodel)
        if not all(metamodel.can_be_fitted for metamodel in metamodels):
            return False
        if self._surrogate.undefined == "failure":
            self._sample_for_failed_analyses()
        for metamodel in metamodels:
            metamodel.fit()
        return True

    def enrich(self, points: Sequence[TrainingPoint], reason: Reason) -> None:
        """Analyse the points, as one batch for each model, and fit those metamodels again."""
        for model, metamodel in enumerate(self._surrogate.metamodels):
            columns = [point.u for point in points if point.model == model]
            if columns:
                self.analyse(metamodel, np.column_stack(columns), reason)
                self._retry_failed_analyses(metamodel)
                metamodel.fit()

    def analyse(self, metamodel: Metamodel, u: Array, reason: Reason) -> None:
        """Run the model at `u`, of shape (variables, points), and add the outputs to its training set."""
        u = u[:, : self.calls_left]
        if not u.size:
            return
        x = self._run.space.to_x(u)
        metamodel.add(u, x, self._surrogate.calls.evaluate(metamodel.call, x), reason)
        self._run.progress("budget of active learning", self._run.calls, self._max_calls)

    def _analyse_initial_design(self, metamodel: Metamodel) -> None:
        # Each model starts the same stream afresh, so that outputs of one program are asked for at the same points.
        rng = self._run.rng(Stream.INITIAL_DESIGN)
        u = metamodel.inputs.axes @ initial_design(metamodel.inputs.count, rng)
        self.analyse(metamodel, u, Reason.INITIAL_DESIGN)
        if metamodel.training.defined.mean() < _LEAST_DEFINED_SHARE:
            without_medians = u[:, 1:]
            self.analyse(metamodel, without_medians / _SHRINKAGE, Reason.INITIAL_DESIGN)
        self._retry_failed_analyses(metamodel)

    def _sample_for_failed_analyses(self) -> None:
        """Failed analyses add to pf wherever they lie, and no output points to them. Only Monte Carlo finds them."""
        metamodels = self._surrogate.metamodels
        affordable = int(_MONTE_CARLO_SHARE * self.calls_left) // len(metamodels)
        count = min(_MONTE_CARLO_ANALYSES, affordable)
        u = self._run.rng(Stream.MONTE_CARLO).standard_normal((self._run.space.dimension, count))
        for metamodel in metamodels:
            self.analyse(metamodel, u, Reason.MONTE_CARLO)
            self._retry_failed_analyses(metamodel)

    def _retry_failed_analyses(self, metamodel: Metamodel) -> None:
        """Analyse beside each of the first failed analyses, to see whether they fail by place or by chance."""
        training, inputs = metamodel.training, metamodel.inputs
        failed = ~training.defined & ~training.chosen_for(Reason.RETRY)
        first = np.flatnonzero(failed)[:_MOST_RETRIED]
        # Far points may fail by place while others fail by chance, so those drawn at random are tried too.
        first_at_random = np.flatnonzero(failed & training.chosen_for(Reason.MONTE_CARLO))[:_MOST_RETRIED]
        for point in np.union1d(first, first_at_random).tolist():
            if (metamodel, point) in self._retried:
                continue
            self._retried.add((metamodel, point))
            nudges = _NUDGE * inputs.axes @ self._rng.standard_normal((inputs.count, _RETRIES))
            self.analyse(metamodel, (1 + _NUDGE) * training.u[:, [point]] + nudges, Reason.RETRY)
