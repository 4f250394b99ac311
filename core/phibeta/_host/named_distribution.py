"""A random variable by the registered name of its distribution."""

from __future__ import annotations

from functools import partial

from phibeta._base import InputError, Numbers, explained, popped_labels
from phibeta._distributions import Distribution, Family, from_scipy, with_fractile
from phibeta._host.registry import registry


@explained('distribution("normal", mean=10, std=1)')
def distribution(dist: str, **numbers: Numbers) -> Distribution:
    """A random variable by the name of its distribution, as in a study file.

    Parameters
    ----------
    dist : str
        A name from `phibeta list distributions`, or one of its other names.
    **numbers : float or array
        The keys that its class takes, and perhaps a `unit` and a `description`.

    Returns
    -------
    Distribution

    Examples
    --------
    >>> import phibeta as pb
    >>> pb.distribution("type I", mean=2.0, cov=0.25)
    Gumbel(mean=2.0, cov=0.25)
    """
    labels = popped_labels(numbers)
    variable = _built(dist, numbers)
    vars(variable).update(labels)
    return variable


def _built(dist: str, numbers: dict[str, Numbers]) -> Distribution:
    record = registry().find("distribution", dist)
    if "fractile" in numbers and not (isinstance(record.build, type) and issubclass(record.build, Family)):
        return with_fractile(partial(distribution, dist), numbers)
    try:
        built = record.build(**numbers)
    except TypeError as error:
        raise InputError(f"{record.name}: {error}") from None
    return built if isinstance(built, Distribution) else from_scipy(built)
