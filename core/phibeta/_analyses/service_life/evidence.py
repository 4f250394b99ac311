"""The denominator of Bayes' rule, and the moments of the variables given the evidence, from one weighted sample."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from phibeta._analyses.service_life.allowance import FEWEST_CALLS_TO_SEARCH, Allowance
from phibeta._analyses.service_life.events import Evidence, IntegrandRow
from phibeta._analyses.service_life.refinement import refine_time_steps
from phibeta._analyses.service_life.sampling import Stream, draw_sample, means_of, search
from phibeta._base import Array, InputError, PhibetaError
from phibeta._numerics import Tally

# The search for the evidence takes this part of the evidence's calls.
_SEARCH_SHARE = 0.4
# If it finds nothing, each search for the cause takes this share of all the calls left, as nothing else will need them.
_DIAGNOSIS_SHARE = 0.2
# So many samples give an updated mean to about half a percent of its standard deviation.
_SAMPLES_FOR_MOMENTS = 50_000


class Posterior(NamedTuple):
    """The `sample`'s mean is the probability of the evidence, but for a factor that the failure's sample shares."""

    evidence: Evidence
    sample: Tally

    def moments(self) -> tuple[Array, Array]:
        """The means and the standard deviations of the variables that are drawn once."""
        sums = means_of(self.sample).sums
        first, second = np.split(sums[IntegrandRow.DETAILS :] / sums[IntegrandRow.EVENT], 2)
        return self.evidence.origins.ravel() + first, np.sqrt(np.maximum(second - first**2, 0))


def sample_posterior(evidence: Evidence, allowance: Allowance, share: float, with_moments: bool) -> Posterior:
    """With a share of the calls left. Evidence that cannot have come about is an error."""
    if evidence.needs_search:
        search(evidence, allowance, _SEARCH_SHARE * share)
        if not evidence.points_met().size:
            _refuse_impossible_observation(evidence, allowance)
    refine_time_steps(evidence, allowance)
    for_details = _SAMPLES_FOR_MOMENTS if with_moments else 0
    sample = draw_sample(evidence, allowance, share, Stream.EVIDENCE, for_details=for_details)
    survived = evidence.structure.survived
    if not sample.hits and survived and allowance.limit > FEWEST_CALLS_TO_SEARCH:
        raise InputError(
            f"time.survived: is impossible: in {sample.count:,} samples that agree with the study, none lasts "
            f"until t = {survived:g}"
        )
    return Posterior(evidence, sample)


def _refuse_impossible_observation(evidence: Evidence, allowance: Allowance) -> None:
    """Raises an error that names the first observation that cannot hold, if there is one."""
    for position, observation in enumerate(evidence.holds):
        for company, part in _parts_ending_with(evidence, position):
            calls = search(part, allowance, _DIAGNOSIS_SHARE).calls
            if part.points_met().size:
                continue
            cause = f"no values of the variables were found for which {observation.text} holds{company}"
            if calls < FEWEST_CALLS_TO_SEARCH and allowance.limit < math.inf:
                raise PhibetaError(
                    f"{observation.key}: may be impossible: in {calls:,} calls, {cause}. Raise max_calls"
                )
            raise InputError(f"{observation.key}: is impossible: {cause}")


def _parts_ending_with(evidence: Evidence, position: int) -> Iterator[tuple[str, Evidence]]:
    """One observation in ever more company, each time with the words for that company."""
    structure = evidence.structure
    so_far = evidence.holds[: position + 1]
    yield "", Evidence(structure, so_far[-1:], None)
    if position:
        yield " with those before it", Evidence(structure, so_far, None)
    if evidence.measurements:
        yield " with the measurements", Evidence(structure, so_far, evidence.measurements)
