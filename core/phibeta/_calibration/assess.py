"""`assess`: how reliable a study's situations are, or a member that a design format sizes."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from phibeta._base import Numbers, explained
from phibeta._calibration.members.assessment import assess_member
from phibeta._calibration.members.formats import given_factors
from phibeta._calibration.members.situations import Request, build_situations
from phibeta._calibration.options import check_solver_options, one_seed, refuse, refuse_for_study
from phibeta._calibration.results import several, spread
from phibeta._calibration.results.outputs import Assessment
from phibeta._calibration.studies.study import Study, is_study, spread_step
from phibeta._host import DesignFormat


@explained('assess("eurocode-sc10") or assess("steel/compact-beam", phi=0.85, load_ratio=2)')
def assess(
    member: Any = None,
    *,
    phi: Numbers = None,
    safety_factor: Numbers = None,
    design_format: str | DesignFormat | Sequence[str | DesignFormat] | None = None,
    load_ratio: Numbers = None,
    parameters: Mapping[str, Numbers] | None = None,
    loads: Mapping[str, Numbers] | None = None,
    load_statistics: Mapping[str, Any] | None = None,
    bias: Numbers = None,
    cov: Numbers = None,
    fractile: Numbers = None,
    dist: str | None = None,
    weights: Numbers = None,
    by: str | Sequence[str] | None = None,
    allow_code: bool = False,
    solver: str | None = None,
    seed: int | None = None,
    **options: Any,
) -> Assessment:
    """β in every situation of a study, or of a member that just meets a design format. Arrays broadcast to a batch.

    Parameters
    ----------
    member : Problem, str, Path, Statistic, Member or list
        A study: a Problem, its file or its name in the catalogue. Or a member: CODE/MEMBER, a statistic file, a
        Statistic or a Member; or a list of members, which gives the results a first axis. Leave it out to give `bias`
        and `cov`.
    phi, safety_factor : float or array
        For a member, in LRFD and in ASD. By default the code's.
    design_format : str, DesignFormat or list
        For a member: a name, CODE/NAME, or combinations such as "1.25D + 1.5L". A list gives the results a first axis.
    load_ratio : float or array
        For a member: nominal live over dead, before any reduction for area.
    parameters : dict
        Other values for a study's parameters, or for a member's, such as slenderness, `gamma_M`, a format's named
        factor, or a load's `G.cov`.
    loads : dict
        For a member: other nominal effects beside a dead load of 1, negative for uplift.
    load_statistics : dict
        For a member: supplies or replaces the statistic of "W", "W.point_in_time" or "W.model".
    bias, cov, fractile, dist
        A member's resistance. `fractile` takes the place of `bias`: the nominal resistance is that fractile.
    weights : array
        Of the situations, for the mean and spread of β. By default a study's own, or equal.
    by : str or list of str
        The labels or parameters to tabulate β by.
    allow_code : bool
        Whether a study file may run the programs or Python that it names.
    solver : str
        By default `form`; but `system-form` for a system, `auto` with time or observations, and a code's own for its
        members.
    seed : int
    **options
        The solver's options, and `workers`, `scheduler`, `checkpoint` and `timeout` as in `solve`.

    Returns
    -------
    Assessment

    Examples
    --------
    >>> import phibeta as pb
    >>> print(f"{pb.assess('eurocode-sc10').mean_beta:.2f}")
    3.74
    >>> pb.assess("steel/compact-beam", phi=0.85, load_ratio=[2, 4]).beta.round(2)
    array([2.67, 2.59])
    """
    check_solver_options(options)
    request = Request(
        bias=bias,
        cov=cov,
        fractile=fractile,
        dist=dist,
        load_ratio=load_ratio,
        loads=loads,
        load_statistics=load_statistics,
        parameters=parameters,
    )
    if is_study(member):
        of_members = vars(request) | {"parameters": None}
        refuse_for_study(phi=phi, safety_factor=safety_factor, design_format=design_format, **of_members)
        study = Study(member, parameters, weights, solver, seed, allow_code, by, options)
        return study.answer(lambda: _assess_study(study))
    refuse("is for a study, which may name code to run", allow_code=allow_code)
    given, listed = given_factors(phi, safety_factor), isinstance(design_format, list | tuple)
    formats: Any = design_format if listed else [design_format]
    members = [build_situations(each, request, given, formats) for each in several.members_of(member)]
    seed = one_seed(seed, options)
    results = [assess_member(each, design_format, solver, seed, options) for each in members]
    result, shape = results[0], members[0].shape
    if isinstance(member, list | tuple):
        result, shape = several.stacked(results), (len(members), *shape)
    if weights is not None:
        # Each format has the same situations.
        shares = spread.shares(weights, shape).reshape(len(members), 1, -1)
        weights = np.repeat(shares, len(formats), axis=1).ravel()
    return several.summarised(result, weights, by, listed)


def _assess_study(study: Study) -> Assessment:
    result = study.solve(study.problem)
    steps = study.steps() + [spread_step(study.flat(result.beta), study.weights)] * (study.size > 1)
    described = study.describe({"beta": result.beta, "pf": result.pf}, result, study.problem)
    return Assessment(**described, pf=result.pf, steps=steps, warnings=result.warnings)
