"""The random streams of a run. Each step has its own, so that a change in one moves no other step's points."""

import enum


@enum.unique
class SamplerStream(enum.IntEnum):
    """The first part of a key for `Run.rng`. Checkpoints know a model's values by their points, so none may change.

    The adaptation in `phibeta._numerics.importance` takes 5, 6, and 10 to 29.
    """

    ESTIMATE = 0
    LEVELS = 1
    SUBSET_SEARCH = 2
    WIDE_SEARCH = 3
    FIT_TO_SEARCH = 4
    UNDEFINED_SEARCH = 7
    PROVED_DESIGN_POINT = 30
    PILOT = 100
    BOX_PILOT = 200
    BOX_ESTIMATE = 201
