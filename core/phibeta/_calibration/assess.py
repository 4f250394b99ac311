"""`assess`: how reliable a study's situations are, or a member that a design format sizes."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from phibeta._base import Numbers, explained
from phibeta._calibration.members.assessment import assess_member
from phibeta._calibration.members.inputs import MemberKeywords, build_situations
from phibeta._calibration.members.resistance_factor import given_factors
from phibeta._calibration.options import SharedKeywords, check_solver_options, one_seed, refuse, refuse_for_study
from phibeta._calibration.results import several, spread
from phibeta._calibration.results.outputs import Assessment
from phibeta._calibration.studies.assessment import assess_study
from phibeta._calibration.studies.study import Study, is_study
from phibeta._host import DesignFormat
from phibeta._problem import questions_slips, takes_sympy


@takes_sympy
@questions_slips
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
    shared = SharedKeywords(parameters=parameters, weights=weights, by=by, solver=solver, seed=seed, options=options)
    of_members = MemberKeywords(
        bias=bias,
        cov=cov,
        fractile=fractile,
        dist=dist,
        load_ratio=load_ratio,
        loads=loads,
        load_statistics=load_statistics,
    )
    if is_study(member):
        refuse_for_study(phi=phi, safety_factor=safety_factor, design_format=design_format, **vars(of_members))
        study = Study(member, allow_code, shared)
        return study.answer(lambda: assess_study(study))
    refuse("is for a study, which may name code to run", allow_code=allow_code)
    return _assess_members(member, design_format, given_factors(phi, safety_factor), of_members, shared)


def _assess_members(
    given_members: Any,
    design_format: Any,
    factors: Mapping[str, Numbers],
    of_members: MemberKeywords,
    shared: SharedKeywords,
) -> Assessment:
    has_format_axis = isinstance(design_format, list | tuple)
    formats = design_format if has_format_axis else [design_format]
    members = [
        build_situations(member, of_members, shared.parameters, factors, formats)
        for member in several.members_of(given_members)
    ]
    seed = one_seed(shared.seed, shared.options)
    results = [assess_member(situations, design_format, shared, seed) for situations in members]
    result = results[0]
    shape = members[0].shape
    if isinstance(given_members, list | tuple):
        result = several.stacked(results)
        shape = (len(members), *shape)
    weights = None
    if shared.weights is not None:
        # Each format has the same situations.
        by_member = spread.shares(shared.weights, shape).reshape(len(members), 1, -1)
        weights = np.repeat(by_member, len(formats), axis=1).ravel()
    return several.summarised(result, weights, shared.by, has_format_axis)
