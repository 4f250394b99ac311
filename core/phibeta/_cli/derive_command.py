"""The command derive: a study's second-moment derivation, or one of a code's own calculations."""

from __future__ import annotations

import json
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any

import phibeta
from phibeta._base import InputError, located
from phibeta._cli.building import Argument, Option
from phibeta._cli.delivery import deliver, register_plugins
from phibeta._cli.display import print_table, quiet_stdout, write
from phibeta._cli.flags import Delivery, Loading, Running, Steps, flag
from phibeta._cli.values import assignments, grid_keywords, grid_values, number

if TYPE_CHECKING:
    from phibeta._base import Output


@dataclass(frozen=True)
class Deriving(Loading):
    """What a study's derivation is asked."""

    target_beta: Annotated[
        str | None, flag("--target-beta", "VALUE", "Derive φ and γ for this β: a number, or a parameter.")
    ] = None
    alpha: Annotated[float | None, flag("--alpha", "VALUE", "For the separation formulas. [0.55]")] = None
    find: Annotated[str | None, flag("--find", "NAME", "The factor in the design equation. [phi]")] = None
    workers: Annotated[int | None, Option("--workers", min=1, help="Worker processes for a model. [all cores]")] = None

    def derivation(self, name: str, changes: Sequence[str] | None, running: Running) -> Output:
        problem = self.load(name)
        target: Any = self.target_beta
        if target is not None and not target.isidentifier():
            target = number("--target-beta", target)
        parameters = grid_keywords(changes, None, problem.shape)[0]["parameters"]
        question = {"target_beta": target, "alpha": self.alpha, "find": self.find, "parameters": parameters}
        with located(name):
            return phibeta.derive(problem, workers=self.workers, progress=True, **question, **running.keywords())


def derive(
    name: Annotated[
        str | None, Argument(metavar="[STUDY | CODE/NAME]", help="Leave it out to list the codes' calculations.")
    ] = None,
    changes: Annotated[
        list[str] | None, flag("--set", "NAME=VALUES", "Change an input, or a study's parameter, R.cov and the like.")
    ] = None,
    steps: Steps = False,
    *,
    of_study: Deriving,
    running: Running,
    to: Delivery,
) -> None:
    """Derive a study's β, φ and γ by second moments, step by step; or run one of a code's own calculations.

    Example: phibeta derive steel-two-span-beam --target-beta 3 --output beam.tex
    """
    options = {"--" + key.replace("_", "-"): value for key, value in (vars(of_study) | vars(running)).items()}
    if name is None:
        options |= {"--set": changes, "--steps": steps, "--report": to.report, "--output": to.output}
        for option, given in options.items():
            if given:
                raise InputError(f"{option} needs a calculation: name a study, or one that `phibeta derive` lists")
        return _list_derivations(to.as_json, to.plugins)
    from phibeta._calibration import names_a_study

    def compute() -> Output:
        if names_a_study(name):
            return of_study.derivation(name, changes, running)
        for option, given in options.items():
            if given:
                raise InputError(f"{option} is for a study. A code's calculation takes its inputs from --set")
        return phibeta.derive(name, **_calculation_inputs(changes))

    deliver(compute, to, steps=steps, inputs=[name])


def _calculation_inputs(changes: Sequence[str] | None) -> dict[str, Any]:
    inputs: dict[str, Any] = assignments("--set", changes)
    for key, text in inputs.items():
        is_number = text[0] in "0123456789+-−." and not any(sign.isalpha() and sign not in "eE" for sign in text)
        if is_number:
            values = grid_values(f"--set {key}", text)
            inputs[key] = values if len(values) > 1 else float(values[0])
    return inputs


def _list_derivations(as_json: bool, plugins: Any) -> None:
    from phibeta._base import FORMAT
    from phibeta._calibration import derivations_table

    register_plugins(plugins)
    with quiet_stdout():
        table = derivations_table()
    if as_json:
        rows = [dict(zip(table.columns, row, strict=True)) for row in table.rows]
        write(json.dumps({"format": FORMAT, "derivations": rows}, indent=2) + "\n")
    else:
        print_table(table)


COMMANDS: dict[str, Callable[..., None]] = {"derive": derive}
