"""Aluminum columns: the specification's curve, and the mean strength of a crooked column. Stresses are in ksi."""

from __future__ import annotations

import math
import tomllib
from dataclasses import dataclass
from pathlib import Path

import numpy as np

import phibeta as pb
from phibeta._numerics import roots
from phibeta.plugin import Member, Numbers, Step, unknown
from phibeta_plugins.codes._shared import require, worked

_SOURCE = "Aluminum Design Manual (2005), Part II-B"
_SLENDERNESS = tuple(round(0.1 * tenths, 1) for tenths in range(2, 26))
# The Euler stress has no bound at a slenderness of 0, and this range holds every column that is built.
_LEAST_SLENDER = 0.01
_MOST_SLENDER = 10
# The tangent-modulus equation is solved to this share of the Euler stress, which is far finer than the alloys' data.
_TOLERANCE = 1e-12


@dataclass(frozen=True)
class Alloy:
    heat_treated: bool
    exponent: float
    proof_stress: float
    modulus: float
    yield_stress: float

    @property
    def buckling_constants(self) -> tuple[float, float, float]:
        """Bc, Dc and Cc. The divisors under the roots are in ksi, so no other unit may be used."""
        if self.heat_treated:
            intercept = self.yield_stress * (1 + math.sqrt(self.yield_stress / 2250))
            slope = intercept / 10 * math.sqrt(intercept / self.modulus)
            return intercept, slope, 0.41 * intercept / slope
        intercept = self.yield_stress * (1 + math.sqrt(self.yield_stress / 1000))
        slope = intercept / 20 * math.sqrt(6 * intercept / self.modulus)
        return intercept, slope, 2 * intercept / (3 * slope)

    def euler_stress(self, slenderness: Numbers) -> Numbers:
        within = (slenderness >= _LEAST_SLENDER) & (slenderness <= _MOST_SLENDER)
        limits = f"from {_LEAST_SLENDER} to {_MOST_SLENDER}"
        require(within, f"slenderness must be {limits}: the tangent-modulus stress has no bound at 0")
        return self.yield_stress / np.square(slenderness)

    def nominal_stress(self, slenderness: Numbers) -> Numbers:
        """Eqs. 23 to 25."""
        intercept, slope, limit = self.buckling_constants
        ratio = slenderness * math.pi * math.sqrt(self.modulus / self.yield_stress)
        inelastic = np.minimum(intercept - slope * ratio, self.yield_stress)
        return np.where(ratio <= limit, inelastic, self.euler_stress(slenderness))

    def tangent_modulus_stress(self, slenderness: Numbers) -> Numbers:
        """Eqs. 28 and 29 are s + k sⁿ = e in units of σ0.2. That is convex, so Newton from above cannot fail."""
        euler = self.euler_stress(slenderness) / self.proof_stress
        n = self.exponent
        k = 0.002 * n * self.modulus / self.proof_stress

        def excess_and_slope(stress: Numbers) -> tuple[Numbers, Numbers]:
            return stress + k * stress**n - euler, 1 + k * n * stress ** (n - 1)

        # Either term alone reaches e at a stress above the root.
        start = np.minimum(euler, (euler / k) ** (1 / n))
        stress, _ = roots.newton(excess_and_slope, start, lower=None, upper=None, tolerance=_TOLERANCE * euler)
        return stress * self.proof_stress

    def mean_stress(self, slenderness: Numbers) -> Numbers:
        return self.tangent_modulus_stress(slenderness) * crookedness_factor(slenderness)

    def bias(self, slenderness: Numbers) -> Numbers:
        return self.mean_stress(slenderness) / self.nominal_stress(slenderness)


_TABLE = tomllib.loads(Path(__file__).with_name("alloys.toml").read_text(encoding="utf-8"))
ALLOYS = {name: Alloy(**keys) for name, keys in _TABLE.items()}


def crookedness_factor(slenderness: Numbers) -> Numbers:
    """Eq. 30, whose last branch is printed for λ ≤ 2."""
    return np.where(
        slenderness <= 1.2, np.minimum(1.05 - 0.19 * slenderness, 1.0), np.minimum(0.63 + 0.16 * slenderness, 0.95)
    )


def members() -> list[Member]:
    return [
        Member(
            name=f"column-{name}",
            summary=f"Pinned column of the {name} alloy, by its slenderness λ = kL/(πr) √(Fcy/E)",
            parameters={"slenderness": 1.0, "influence_factor": 4},
            factors={
                "A": "fabrication",
                "TM": "tangent-modulus-stress",
                "BT": "straight-column-model",
                "Bu": "crookedness",
            },
            bias=alloy.bias,
            cov=0.14,
            phi="min(where(slenderness <= 1.2, 1 - 0.21 * slenderness, 0.58 + 0.14 * slenderness), 0.95)",
            source=f"{_SOURCE}, Eqs. 23 to 31",
        )
        for name, alloy in ALLOYS.items()
    ]


def column_curve(alloy: str = "6061-t6", slenderness: tuple[float, ...] = _SLENDERNESS) -> pb.Derivation:
    """Nominal, factored and mean column stress in ksi over slenderness (Fig. C-4)."""
    if alloy.lower() not in ALLOYS:
        raise unknown("alloy", alloy, ALLOYS)
    chosen = ALLOYS[alloy.lower()]
    ratios = np.array(slenderness)
    phi = pb.assess(f"aluminum/column-{alloy}", parameters={"slenderness": ratios}).phi
    nominal, tangent = chosen.nominal_stress(ratios), chosen.tangent_modulus_stress(ratios)
    grid = {"slenderness": ratios, "nominal_stress": nominal, "phi": phi, "factored_stress": phi * nominal}
    grid |= {"tangent_modulus_stress": tangent, "mean_stress": chosen.mean_stress(ratios), "bias": chosen.bias(ratios)}
    constants = dict(zip(("Bc", "Dc", "Cc"), chosen.buckling_constants, strict=True))
    return pb.Derivation(grid=grid, values=constants, steps=_strength_steps(chosen, slenderness[0]))


def _strength_steps(alloy: Alloy, slenderness: float) -> list[Step]:
    constants = "Bc = {:.4g}, Dc = {:.4g}, Cc = {:.3g}".format(*alloy.buckling_constants)
    return [
        Step(
            "Nominal stress",
            r"F_L = \min(B_c - D_c\,kL/r,\ F_{cy}),\quad \pi^2 E / (kL/r)^2\ \mathrm{beyond}\ C_c",
            f"{constants}; λ = {slenderness:g}: FL = {alloy.nominal_stress(slenderness):.4g} ksi",
            f"{_SOURCE}, Eqs. 23 to 25",
        ),
        Step(
            "Tangent-modulus stress",
            r"\sigma = \frac{\pi^2 E_t}{(kL/r)^2},\quad "
            r"E_t = \frac{E}{1 + 0.002\,n\,(E/\sigma_{0.2})(\sigma/\sigma_{0.2})^{n-1}}",
            f"n = {alloy.exponent:g}, σ0.2 = {alloy.proof_stress:g}: "
            f"σ = {alloy.tangent_modulus_stress(slenderness):.4g} ksi",
            f"{_SOURCE}, Eqs. 28 and 29",
        ),
        Step(
            "Crookedness of L/1000",
            r"R_m / R_n = \sigma B_T B_u / F_L",
            f"Bu = {crookedness_factor(slenderness):.4g}: Rm/Rn = {alloy.bias(slenderness):.4g}",
            f"{_SOURCE}, Eqs. 26 and 30",
        ),
    ]


def column_calibration(
    slenderness: tuple[float, ...] = _SLENDERNESS,
    load_ratio: float = 5.0,
    target_beta: float = 2.5,
    solver: str = "fosm-log",
) -> pb.Derivation:
    """For the four alloys, β under the recommended φ(λ) (Fig. C-5), and the φ that meets the target."""
    ratios = np.array(slenderness)
    shared: dict[str, Numbers] = {"parameters": {"slenderness": ratios}, "load_ratio": load_ratio, "solver": solver}
    assessed = [pb.assess(f"aluminum/column-{name}", **shared) for name in ALLOYS]
    needed = [pb.calibrate(f"aluminum/column-{name}", target_beta=target_beta, **shared) for name in ALLOYS]
    beta = np.array([result.beta for result in assessed])
    grid = {"alloy": np.array(list(ALLOYS))[:, None], "slenderness": ratios, "phi_recommended": assessed[0].phi}
    return worked(
        *assessed,
        *needed,
        grid=grid | {"beta": beta, "phi": [result.phi for result in needed]},
        values={"least_beta": beta.min(), "mean_beta": beta.mean(), "greatest_beta": beta.max()},
        steps=[*_strength_steps(next(iter(ALLOYS.values())), slenderness[0]), *assessed[0].steps],
    )
