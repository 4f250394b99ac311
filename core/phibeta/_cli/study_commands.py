"""The commands that take a study: run, compare and sweep."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Annotated

import phibeta
from phibeta._base import InputError, located
from phibeta._cli.building import Option
from phibeta._cli.delivery import deliver
from phibeta._cli.flags import Delivery, Running, Solving, Steps, Study, flag
from phibeta._cli.values import assignments, grid_values

if TYPE_CHECKING:
    from phibeta._base import Output

_TARGET = "The β that --find should reach. Alone, with [time], it finds when β falls to this."


@dataclass(frozen=True)
class Questions:
    """What else to ask of a solution."""

    target_beta: Annotated[float | None, flag("--target-beta", "X", _TARGET)] = None
    find: Annotated[str | None, flag("--find", "NAME", "The parameter to solve for.")] = None
    sensitivities: Annotated[bool, Option("--sensitivities", help="Add dβ/d(mean), dβ/d(std), dβ/d(parameter).")] = (
        False
    )


def run(
    study: Study,
    *,
    solver: Annotated[str | None, flag("--solver", "NAME", "[auto; form with --find]")] = None,
    solving: Solving,
    questions: Questions,
    running: Running,
    steps: Steps = False,
    to: Delivery,
) -> None:
    """Find β and pf of a study.

    Example: phibeta run short-column --seed 1 --report column.html
    """

    def compute() -> Output:
        settings = solving.keywords() | running.keywords() | asdict(questions)
        result = phibeta.solve(study.problem(), solver, progress=True, **settings)
        if not (steps and result.solver in ("fosm", "fosm-log")):
            return result
        from phibeta._calibration import with_steps

        return with_steps(result, workers=solving.workers, **running.keywords())

    deliver(compute, to, steps=steps, inputs=[study.name])


def compare(
    study: Study,
    *,
    solvers: Annotated[list[str] | None, flag("--solver", "NAME", "Repeatable, or with commas. [nearly all]")] = None,
    solving: Solving,
    running: Running,
    to: Delivery,
) -> None:
    """Run several solvers on a study, in one table.

    Example: phibeta compare shaft --solver form,sorm,auto --seed 1
    """

    def compute() -> Output:
        names = [name.strip() for each in solvers for name in each.split(",")] if solvers else None
        return phibeta.compare(study.problem(), names, progress=True, **solving.keywords(), **running.keywords())

    deliver(compute, to, inputs=[study.name])


def sweep(
    study: Study,
    *,
    vary: Annotated[
        list[str] | None, flag("--vary", "NAME=VALUES", "1,2,3 or START:STOP:COUNT. Repeat it for a grid.")
    ] = None,
    solver: Annotated[str | None, flag("--solver", "NAME", "[form; auto with time or observations]")] = None,
    solving: Solving,
    questions: Questions,
    running: Running,
    as_csv: Annotated[bool, Option("--csv", help="Print CSV alone on standard output.")] = False,
    to: Delivery,
) -> None:
    """Solve a grid of parameter values as one batch.

    Example: phibeta sweep steel-two-span-beam --vary Z=90:150:7 --output beta.png
    """

    def compute() -> Output:
        problem = study.problem()
        grid = {name: grid_values(f"--vary {name}", text) for name, text in assignments("--vary", vary).items()}
        if not grid:
            parameters = ", ".join(problem.parameters) or "none; R.mean, R.cov and the like can vary too"
            raise InputError(f"give --vary NAME=START:STOP:COUNT. The parameters of {study.name}: {parameters}")
        if twice := grid.keys() & assignments("--set", study.changes).keys():
            raise InputError(f"{min(twice)} is given by both --set and --vary; keep one")
        settings = solving.keywords() | running.keywords() | asdict(questions)
        with located(study.name):
            return phibeta.sweep(problem, grid, solver, progress=True, **settings)

    deliver(compute, to, as_csv=as_csv, inputs=[study.name])


COMMANDS: dict[str, Callable[..., None]] = {"run": run, "compare": compare, "sweep": sweep}
