"""The design whose reliability is assessed: the nominal frame's strengths, and the load factor that they allow."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import partial
from operator import call
from typing import Any

import numpy as np

from phibeta import PhibetaError
from phibeta.plugin import Run
from phibeta_plugins.opensees._analysis import DEAD_FACTOR, LIVE_FACTOR, PHI, ElasticLimit, Pushdown, is_beam
from phibeta_plugins.opensees._description import LOADS
from phibeta_plugins.opensees._solver.limit_state import FrameLimitState

DESIGNS = ("study", "lrfd", "inelastic", "plastic")


class NominalDesign:
    """`name` is one of `DESIGNS`, and `load_factor` is the factor on the loads at which it has nothing to spare.

    `phi` is the factor on Fy and E in the `pushdown`. `plastic` is the plastic design strength, which only a beam has.
    What the options leave open comes from the study's design call, or else from AISC 360 and ASCE 7.
    """

    pushdown: Pushdown
    elastic: ElasticLimit
    plastic: float | None

    def __init__(
        self, run: Run, limit_state: FrameLimitState, name: str, phi: float | None, *, seeks_phi: bool
    ) -> None:
        self._run = run
        self._limit_state = limit_state
        self.frame = limit_state.frame

        stated_phi, load_factors = None, np.array([DEAD_FACTOR, LIVE_FACTOR])
        if limit_state.design_arguments is not None:
            stated_phi, load_factors = limit_state.arguments.design_basis(limit_state.design_arguments)
        self._load_factors = dict(zip(LOADS, load_factors.tolist(), strict=True))
        self.phi = phi or stated_phi or PHI
        is_about_phi = bool(phi or stated_phi or seeks_phi)
        self.name = "inelastic" if name == "study" and is_about_phi else name

        self._find_strengths()
        self.load_factor = self._load_factor()

    def redesign_for(self, load_factor: float) -> None:
        """Change φ so that the inelastic design allows this load. Scaling Fy and E together scales every force."""
        self.phi = self.phi * load_factor / self.load_factor
        [self.pushdown] = self._analyse([partial(self.frame.pushdown, phi=self.phi)])
        self.load_factor = self.pushdown.load_factor

    def _find_strengths(self) -> None:
        frame = self.frame
        analyses: list[Callable[..., Any]] = [partial(frame.pushdown, phi=self.phi), frame.elastic_limit]
        # A plastic design of anything but a beam is refused by its analysis.
        if is_beam(frame._structure) or self.name == "plastic":
            analyses.append(frame.plastic_limit)
        self.pushdown, self.elastic, *plastic = self._analyse(analyses)
        self.plastic = plastic[0] if plastic else None

    def _analyse(self, analyses: Sequence[Callable[..., Any]]) -> list[Any]:
        """Runs each under the factored loads, in the workers."""
        jobs = [partial(analysis, **self._load_factors) for analysis in analyses]
        return self._run.map(call, jobs, self._limit_state.model.timeout)

    def _load_factor(self) -> float:
        if self.name == "lrfd":
            return self.elastic.load_factor
        if self.name == "inelastic":
            return self.pushdown.load_factor
        if self.name == "plastic":
            assert self.plastic is not None
            return self.plastic
        return self._stated_load_factor()

    def _stated_load_factor(self) -> float:
        """The factor on the loads in the limit state as the study has it."""
        arguments = self._limit_state.design_arguments
        if arguments is None:
            return 1.0
        [load_factor] = self._run.evaluate(self._limit_state.model, np.array([arguments]))
        if math.isnan(load_factor):
            raise PhibetaError("the frame has no collapse load at the constant arguments of the limit state")
        return float(load_factor)
