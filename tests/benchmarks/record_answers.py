"""Records each solver's answers to the catalogue and the suite, and compares two such records.

A record shows that a change of the code has left the answers alone. It is no reference: it says nothing of whether
they are right.

    python tests/benchmarks/record_answers.py record before.json
    python tests/benchmarks/record_answers.py record after.json --solvers form,sorm
    python tests/benchmarks/record_answers.py compare before.json after.json
"""

import argparse
import json
import math
import re
from collections import Counter
from pathlib import Path

import numpy as np

import phibeta as pb
from phibeta._host import registry
from phibeta._problem import anatomy

# FORM's default tolerance, the loosest of the deterministic solvers'.
BETA_TOLERANCE = 1e-5
# Two samples of one pf seldom lie farther apart than this many standard errors of their difference.
STANDARD_ERRORS = 3
# The samplers' own budgets would take hours over the whole suite.
MOST_SAMPLER_CALLS = 300_000
# Each analysis costs active learning a new fit, so it gets far fewer.
MOST_ANALYSES = 60
# Only the batched solvers get a study with more situations than this.
MOST_SITUATIONS_ONE_BY_ONE = 20
# Solvers take other paths for a function and for a model than for a formula.
SOLVERS_OF_FUNCTIONS = ("fosm", "form", "sorm", "importance", "line", "auto")
MOST_VARIABLES_OF_A_FUNCTION = 20
SOLVERS_OF_FRAMES = ("fosm", "opensees")


def as_function(problem):
    """The same problem with g hidden in a vectorised function, or None if it is too involved for that."""
    parts = anatomy(problem)
    if parts.g.models or parts.life or problem.size > 1 or problem.correlation or problem.copulas:
        return None
    if len(problem.variables) > MOST_VARIABLES_OF_A_FUNCTION:
        return None

    def g(**values):
        with np.errstate(all="ignore"):
            return parts.g.value(problem.parameters | values)[0]

    return pb.Problem(g, dict(problem.variables), vectorized=True)


def runs():
    """The name, problem and solver of each run."""
    solvers = [each.name for each in registry().records("solver")]
    for entry in registry().records("limit state"):
        problem = entry.build()
        for solver in SOLVERS_OF_FRAMES if problem.models else solvers:
            if problem.size <= MOST_SITUATIONS_ONE_BY_ONE or registry().find("solver", solver).batched:
                yield entry.name, problem, solver
        if function := as_function(problem):
            for solver in SOLVERS_OF_FUNCTIONS:
                yield f"{entry.name} as a function", function, solver


def answer(problem, solver):
    options = {}
    if solver == "active-learning":
        options["max_calls"] = MOST_ANALYSES
    elif solver not in ("auto", "opensees") and "max_calls" in registry().find("solver", solver).options:
        options["max_calls"] = MOST_SAMPLER_CALLS // problem.size
    try:
        result = pb.solve(problem, solver, seed=1, progress=False, **options)
    except pb.PhibetaError as error:
        return {"status": "raised", "beta": [], "warnings": [str(error)], "calls": 0, "sampled": False}
    row = {"status": result.status, "warnings": list(result.warnings), "calls": result.calls}
    row["beta"] = np.ravel(result.beta).tolist()
    row["sampled"] = result.pf_cov is not None
    if row["sampled"]:
        row["pf"] = np.ravel(result.pf).tolist()
        row["pf_cov"] = np.ravel(result.pf_cov).tolist()
    return row


def record(path, solvers, pattern):
    rows = {}
    for name, problem, solver in runs():
        if (not solvers or solver in solvers) and re.search(pattern, name):
            rows[f"{name} by {solver}"] = answer(problem, solver)
    path.write_text(json.dumps(rows, indent=1, ensure_ascii=False), encoding="utf-8")


def same_answer(before, after):
    if len(before["beta"]) != len(after["beta"]):
        return False
    if np.allclose(before["beta"], after["beta"], rtol=0, atol=BETA_TOLERANCE, equal_nan=True):
        return True
    if not (before["sampled"] and after["sampled"]):
        return False
    error = np.hypot(np.multiply(before["pf"], before["pf_cov"]), np.multiply(after["pf"], after["pf_cov"]))
    return bool(np.all(np.abs(np.subtract(before["pf"], after["pf"])) <= STANDARD_ERRORS * error))


def differences(before, after):
    """What differs between two rows, each with its old and its new value."""
    found = {key: (before[key], after[key]) for key in ("status", "warnings", "calls") if before[key] != after[key]}
    if not same_answer(before, after):
        found["beta"] = before["beta"][:3], after["beta"][:3]
    return found


def compare(before_path, after_path):
    """Prints what differs in the runs that the second record has. True if every β and status is as it was."""
    before, after = (json.loads(path.read_text(encoding="utf-8")) for path in (before_path, after_path))
    counts = Counter()
    largest_change = 0.0
    for name, row in after.items():
        for key, (old, new) in differences(before[name], row).items():
            counts[key] += 1
            print(f"{name}: {key} was {old}, is {new}")
        if not row["sampled"]:
            changes = [abs(old - new) for old, new in zip(before[name]["beta"], row["beta"], strict=False)]
            largest_change = max([largest_change, *filter(math.isfinite, changes)])
    print(f"{len(after)} runs; differences: {dict(counts)}; largest change of an unsampled β: {largest_change:.1e}")
    return not (counts["beta"] or counts["status"])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    commands = parser.add_subparsers(dest="command", required=True)
    recording = commands.add_parser("record")
    recording.add_argument("file", type=Path)
    recording.add_argument("--solvers", type=lambda text: text.split(","), help="only these, with commas between")
    recording.add_argument("--problems", default="", help="only those whose names match this regular expression")
    commands.add_parser("compare").add_argument("files", type=Path, nargs=2)
    given = parser.parse_args()
    if given.command == "record":
        record(given.file, given.solvers, given.problems)
    else:
        raise SystemExit(not compare(*given.files))
