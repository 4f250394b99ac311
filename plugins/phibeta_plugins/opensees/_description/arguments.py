"""What each argument of a frame's call sets."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from phibeta import InputError
from phibeta.plugin import unknown
from phibeta_plugins.opensees._description.structure import LOADS, PROPERTIES, Complexes, Floats, Structure

# For what no argument sets. It picks the 1 that is put after the arguments' values.
_UNSET = -1


class Arguments:
    """Each is a ratio to nominal. What no argument names stays at 1."""

    def __init__(self, names: Sequence[str], structure: Structure) -> None:
        self.names = tuple(names)
        self._groups = len(structure.groups)
        self._positions = _positions(names, structure.groups)
        self.is_load = np.array([name in LOADS for name in names], dtype=bool)
        self._load_vectors = _load_vectors(structure)

    def check_count(self, count: int) -> None:
        if count != len(self.names):
            raise InputError(f"the frame takes {len(self.names)} arguments ({', '.join(self.names)}), not {count}")

    def assign(self, values: Sequence[float]) -> tuple[Floats, Floats]:
        """Return each group's Fy, E, A and I, of shape (groups, 4), and the dead and live load."""
        self.check_count(len(values))
        ratios = np.array([*values, 1.0])[self._positions]
        return ratios[: -len(LOADS)].reshape(-1, len(PROPERTIES)), ratios[-len(LOADS) :]

    def reduced(self, phi: float) -> Floats:
        """Each group's ratios in a design with φFy and φE."""
        return np.tile([phi, phi, 1.0, 1.0], (self._groups, 1))

    def design_basis(self, values: Sequence[float]) -> tuple[float | None, Floats]:
        """The φ of a call that reduces every Fy and E alike and nothing else, and the call's load factors."""
        ratios, loads = self.assign(values)
        phi = float(ratios[0, 0])
        return (phi if np.array_equal(ratios, self.reduced(phi)) else None), loads

    def total_load(self, values: Floats) -> Complexes:
        """The load of each column of arguments, as a point in the plane that the dead and live patterns span.

        Its modulus is the load's size and its angle the pattern, so proportional patterns all lie on one line.
        """
        with_ones = np.vstack([values, np.ones(values.shape[1])])
        return np.asarray(self._load_vectors @ with_ones[self._positions[-len(LOADS) :]])


def _positions(names: Sequence[str], groups: Sequence[str]) -> list[int]:
    """For each group's properties in turn, and then for the loads, the position of the argument that sets it."""
    targets = [*(f"{group}.{name}" for group in groups for name in PROPERTIES), *LOADS]
    positions = dict.fromkeys(targets, _UNSET)
    for position, name in enumerate(names):
        # A property with no group is every group's.
        named = [f"{group}.{name}" for group in groups] if name in PROPERTIES else [name]
        for target in named:
            if target not in positions:
                raise unknown("argument", name, [*PROPERTIES, *targets])
            if positions[target] != _UNSET:
                raise InputError(f"{target} is set twice")
            positions[target] = position
    return list(positions.values())


def _load_vectors(structure: Structure) -> Complexes:
    """The dead and the live pattern as two complex numbers, with the patterns' own lengths and angle between them."""
    lengths = np.array([member.length for member in structure.members])
    member_totals = structure.member_loads * lengths[:, None]
    patterns = np.hstack([structure.node_loads.reshape(len(LOADS), -1), member_totals.reshape(len(LOADS), -1)])
    # The columns of R are the patterns in an orthonormal basis of their plane.
    return np.asarray(np.array([1, 1j]) @ np.linalg.qr(patterns.T, mode="r"))
