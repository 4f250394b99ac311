"""One model's values in a checkpoint, and the checks that they are still its own."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING

from phibeta._base import InputError
from phibeta._workers import release_1_0
from phibeta._workers.child import first_number
from phibeta._workers.fingerprint import Digest, fingerprint, holds_unstable_classes, is_derived

if TYPE_CHECKING:
    from phibeta._workers.checkpoint import Checkpoint
    from phibeta._workers.child import Value
    from phibeta._workers.model import Model

# The reused rows with the lowest and the highest value are run again.
RECHECKS = 2
# So many values must agree where they alone tell whose they are.
_TO_RECOGNISE = 5
# Of the largest value reused. It allows for sums in another order, and little else: differences magnify the rest.
_TOLERANCE = 1e-9


class Stored:
    def __init__(self, checkpoint: Checkpoint, model: Model) -> None:
        self._checkpoint, self._model = checkpoint, model
        # New values are saved under the first. The rest are what earlier releases called the model.
        self.fingerprints = _fingerprints(model, checkpoint)
        self._candidates = self._possible_earlier_fingerprints()
        self._rechecked: set[bytes] = set()
        # The reused rows with the lowest and the highest value, which stand for all.
        self._extremes: dict[bytes, Value] = {}
        self._twins: dict[Stored, bool] = {}

    def recognise(self, first_rows: Sequence[bytes], run: Callable[[list[bytes]], list[Value]]) -> bool:
        """Take on the values of an earlier release's model that began with the same rows, if `run` repeats them."""
        candidates, self._candidates = self._candidates, []
        began_alike = [name for name in candidates if self._checkpoint.find(name, first_rows)]
        repeated = [name for name in began_alike if self._is_repeated(name, run)]
        # Two that agree may be two versions of the model, which differ elsewhere.
        if len(repeated) != 1:
            return False
        self.fingerprints += repeated
        return True

    def find(self, rows: Sequence[bytes]) -> dict[bytes, Value]:
        found: dict[bytes, Value] = {}
        for name in self.fingerprints:
            found |= self._checkpoint.find(name, [row for row in rows if row not in found])
        self._extremes = _lowest_and_highest(self._extremes | found)
        return found

    def save(self, values: Mapping[bytes, Value]) -> None:
        self._checkpoint.save(self.fingerprints[0], values)

    def refuse_to_share(self, other: Stored) -> None:
        """For when the two have one fingerprint, and this is about to read a row that the other has used."""
        if other not in self._twins:
            self._twins[other] = _are_the_same(self._model, other._model)
        if not self._twins[other]:
            raise InputError(
                f"two different models have the fingerprint {self._model.fingerprint!r}, so a checkpoint would give "
                "one the other's values; give each its own"
            )

    def due(self) -> list[bytes]:
        """The rows to run again."""
        return [row for row in self._extremes if row not in self._rechecked][: RECHECKS - len(self._rechecked)]

    def confirm(self, row: bytes, value: Value, cause: str | None) -> None:
        """Stop the run unless `value`, which the model gives now, is the stored one. `cause` is why it has none."""
        import numpy as np

        self._rechecked.add(row)
        stored = self._extremes[row]
        if _agree(value, stored, list(self._extremes.values())):
            return
        inputs = ", ".join(f"{each:.6g}" for each in np.frombuffer(row, "<f8"))
        raise InputError(
            f"checkpoint {self._checkpoint.path}: the model no longer gives its stored values. At ({inputs}) it gave "
            f"{stored!r}, and now it {cause or f'gives {value!r}'}. Something that it uses has changed, such as a data "
            "file or a program: start another checkpoint. If the stored values hold all the same, give --no-recheck "
            "(recheck=False)"
        )

    def _possible_earlier_fingerprints(self) -> list[str]:
        """Those that an upgrade of phibeta, and not an edit, could have made into the model's present one.

        A few repeated values are far weaker evidence than a fingerprint, so no other model is recognised by them.
        """
        if self._model.fingerprint is not None or len(self.fingerprints) > 1:
            return []
        earlier = self._checkpoint.of_other_releases()
        candidates = release_1_0.possible_fingerprints(self._model, earlier)
        derived = sorted(filter(is_derived, earlier))
        if derived and self.fingerprints[0] not in derived and holds_unstable_classes(self._model.function):
            candidates += derived
        return candidates

    def _is_repeated(self, name: str, run: Callable[[list[bytes]], list[Value]]) -> bool:
        """Whether `run` gives the values stored under `name`, at rows spread from the lowest to the highest."""
        values = self._checkpoint.sample(name)
        ranked = [row for row, value in values.items() if math.isfinite(first_number(value))]
        if not ranked:
            return False
        ranked.sort(key=lambda row: first_number(values[row]))
        ranks = {place * (len(ranked) - 1) // (_TO_RECOGNISE - 1) for place in range(_TO_RECOGNISE)}
        rows = [ranked[rank] for rank in sorted(ranks)]
        stored = [values[row] for row in rows]
        return all(_agree(now, then, stored) for now, then in zip(run(rows), stored, strict=True))


def _fingerprints(model: Model, checkpoint: Checkpoint) -> list[str]:
    earlier = release_1_0.fingerprints(model, checkpoint.fingerprints())
    try:
        return [fingerprint(model), *earlier]
    except InputError:
        # A model that has no fingerprint now can still go on under the one that it had.
        if earlier:
            return earlier
        raise


def _lowest_and_highest(values: Mapping[bytes, Value]) -> dict[bytes, Value]:
    """Of the finite values. If there are none, any one row stands for all."""
    finite = [row for row, value in values.items() if math.isfinite(first_number(value))]
    if finite:
        rows = [pick(finite, key=lambda row: first_number(values[row])) for pick in (min, max)]
    else:
        rows = list(values)[:1]
    return {row: values[row] for row in rows}


def _agree(value: Value, stored: Value, typical: Sequence[Value]) -> bool:
    import numpy as np

    sizes = np.abs(np.array(typical))
    scale = np.max(sizes, axis=0, initial=0, where=np.isfinite(sizes))
    same_shape = np.shape(value) == np.shape(stored)
    return same_shape and bool(np.isclose(value, stored, rtol=0, atol=_TOLERANCE * scale, equal_nan=True).all())


def _are_the_same(one: Model, other: Model) -> bool:
    try:
        return bool(one.function == other.function) or Digest().of(one.function) == Digest().of(other.function)
    except Exception:
        return False
