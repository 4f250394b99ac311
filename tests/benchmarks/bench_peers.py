"""phibeta, OpenTURNS and Pystra on the same work in one run. It stops if their answers differ."""

import itertools
import json
import os
import platform
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import peers
from measure import beam, duration, print_head, print_row, run_named, timed
from scipy.optimize import brentq
from smooth_functions import MOMENTS, problem_of

import phibeta as pb

STUDY = """[variables]
R = { dist = "lognormal", mean = 5.5, cov = 0.13 }
D = { dist = "normal", mean = 1.05, cov = 0.10 }
L = { dist = "gumbel", mean = 2.0, cov = 0.25 }
[limit_state]
g = "R - D - L"
"""
FORMS = {f"OpenTURNS {each.__name__}": partial(peers.ot_form, search=each) for each in peers.SEARCHES}
FORMS["Pystra"] = peers.pystra_form


def compare(work, target, works, tolerance, units=None, rounds=5):
    """`units` is how much each side did, where a slow peer is given a sample of the work."""
    answers, seconds = timed(works, rounds)
    seconds = {name: each / (units or {}).get(name.split()[0], 1) for name, each in seconds.items()}
    for name, answer in answers.items():
        gap = np.max(np.abs(np.asarray(answer) - answers["phibeta"]))
        if not gap <= (tolerance(name) if callable(tolerance) else tolerance):
            sys.exit(f"{work}: {name} differs from phibeta by {gap:.2g}")
    best = [
        min((each for name, each in seconds.items() if name.startswith(peer)), default=None)
        for peer in ("OpenTURNS", "Pystra")
    ]
    ratio = min(filter(None, best)) / seconds["phibeta"]
    times = (duration(each) if each else "" for each in (seconds["phibeta"], *best))
    print_row(
        work,
        *times,
        f"{ratio:,.0f}" if ratio > 100 else f"{ratio:.2f}",
        f"{target:,}" + ("" if ratio >= target else " MISSED"),
    )


def form_batch():
    swept = np.linspace(4, 8, 10_000)
    # A sweep in order starts each search from its neighbours, so the same situations are also timed shuffled.
    for work, target, means, cores in (
        ("FORM on a sweep of 10,000 situations, each, one core", 5000, swept, 1),
        ("the same in random order", 2000, np.random.default_rng(0).permutation(swept), 1),
        ("FORM on a sweep of 1,000,000 situations, each, two cores", 8000, np.linspace(4, 8, 1_000_000), 2),
    ):
        sampled = slice(None, None, len(means) // 100)
        works = {
            name: lambda form=form, sample=means[sampled]: [form(mean, 2.0) for mean in sample]
            for name, form in FORMS.items()
        }

        def ours(means=means, cores=cores, sampled=sampled):
            return pb.solve(beam(means), "form", workers=cores).beta[sampled]

        units = {"phibeta": len(means), "OpenTURNS": 100, "Pystra": 100}
        compare(work, target, works | {"phibeta": ours}, 1e-3, units, 5)


def calibration():
    ratios = np.linspace(0.25, 5, 1000)

    def phi(form, ratio):
        return brentq(lambda phi: form(1.07 * (1.2 + 1.6 * ratio) / phi, ratio) - 3, 0.6, 1.0, xtol=1e-5)

    works = {name: lambda form=form: [phi(form, ratio) for ratio in ratios[::50]] for name, form in FORMS.items()}
    works["phibeta"] = lambda: pb.calibrate(bias=1.07, cov=0.13, load_ratio=ratios, target_beta=3, solver="form").phi[
        ::50
    ]
    compare(
        "φ for a target β on 1,000 situations, each",
        5000,
        works,
        2e-4,
        {"phibeta": 1000, "OpenTURNS": 20, "Pystra": 20},
    )


def one_form():
    forms = FORMS | {"phibeta": lambda mean, live: pb.solve(beam(mean, live), "form").beta}
    works = {name: lambda form=form: [form(5.5, 2.0) for _ in range(100)] for name, form in forms.items()}
    compare("one FORM, built and solved", 12, works, 1e-3, dict.fromkeys(("phibeta", "OpenTURNS", "Pystra"), 100), 9)


def many_variables():
    names = [f"x{index}" for index in range(100)]
    formula = "107 - (" + " + ".join(f"{first}*{second}" for first, second in itertools.pairwise(names)) + ")"
    spaces = itertools.count()

    def ours():
        # Other text each time, so that the formula is parsed and compiled anew.
        problem = pb.Problem(formula + " " * next(spaces), dict.fromkeys(names, pb.Lognormal(mean=1, cov=0.1)))
        return pb.solve(problem, "sorm", formula="breitung").beta

    def function(**x):
        values = np.array([x[name] for name in names])
        return 107 - np.sum(values[1:] * values[:-1], axis=0)

    works = {
        f"OpenTURNS {each.__name__}": partial(peers.ot_sorm, formula, names, 0.1, each) for each in peers.SEARCHES[:2]
    }
    works |= {"Pystra": partial(peers.pystra_sorm, function, names, 0.1), "phibeta": ours}
    compare("FORM and SORM, 100 variables, nonlinear", 30, works, 2e-3, rounds=3)


def monte_carlo():
    samples, pystra_samples = 10_000_000, 100_000
    units = {"phibeta": 1, "OpenTURNS": 1, "Pystra": pystra_samples / samples}

    def tolerance(name):
        return 5 * np.sqrt(2 * 0.005 / (pystra_samples if name == "Pystra" else samples))

    for work, target, solver, cores in (
        ("`monte-carlo-numpy`, 1e7 samples, one core", 4, "monte-carlo-numpy", 1),
        ("the same, two cores", 7, "monte-carlo-numpy", 2),
        ("`monte-carlo`, 1e7 samples", 0.87, "monte-carlo", 2),
    ):
        works = {
            f"OpenTURNS {way}": partial(peers.ot_monte_carlo, 5.5, 2.0, samples, cores, way) for way in (True, False)
        }
        works["Pystra"] = partial(peers.pystra_monte_carlo, 5.5, 2.0, pystra_samples)
        solve = partial(
            pb.solve, beam(), solver, seed=1, target_cov=0, max_calls=samples, workers=cores, progress=False
        )
        compare(work, target, works | {"phibeta": lambda solve=solve: solve().pf}, tolerance, units, rounds=7)


def output(*command):
    return subprocess.run(command, capture_output=True, text=True, check=True)


def whole_process():
    with tempfile.TemporaryDirectory() as folder:
        study, script = Path(folder, "beam.toml"), Path(folder, "beam.py")
        study.write_text(STUDY)
        script.write_text(peers.pystra_script(5.5, 2.0))
        command = (Path(sys.executable).with_name("phibeta"), "run", study, "--solver", "form")
        beta = json.loads(output(*command, "--json").stdout)["beta"]
        works = {
            "phibeta": lambda: output(*command) and beta,
            "Pystra": lambda: float(output(sys.executable, script).stdout),
        }
        compare("`phibeta run … --solver form`, whole process", 4, works, 1e-3)


def form_calls():
    print_head(
        "FORM's calls on a function", "phibeta", "target", "`starts=1`", "OpenTURNS", "Pystra", "Pystra, full steps"
    )
    for function, moments in MOMENTS.items():
        wide, single = (pb.solve(problem_of(function), "form", starts=starts) for starts in (None, 1))
        theirs = [
            min((peers.ot_form_calls(function, moments, each) for each in peers.SEARCHES), key=lambda found: found[1]),
            *(peers.pystra_form_calls(function, moments, full_steps) for full_steps in (False, True)),
        ]
        betas, calls = zip(*theirs, strict=True)
        if not np.ptp([wide.beta, single.beta, *betas]) < 1e-3:
            sys.exit(f"{function.__name__}: the β differ: {wide.beta}, {single.beta}, {betas}")
        print_row(
            function.__name__,
            wide.calls,
            "300" + " MISSED" * (wide.calls > 300),
            f"{single.calls}" + " MISSED" * (single.calls > min(calls)),
            *calls,
        )


def help_imports():
    lines = output(sys.executable, "-X", "importtime", "-m", "phibeta", "--help").stderr.splitlines()
    heavy = {line.rpartition("|")[2].strip() for line in lines} & {"numpy", "scipy", "sympy", "openturns", "matplotlib"}
    print(f"\nOf NumPy, SciPy, SymPy, OpenTURNS and Matplotlib, `phibeta --help` imports: {', '.join(heavy) or 'none'}")


if __name__ == "__main__":
    print(f"Python {platform.python_version()}, NumPy {np.__version__}, OpenTURNS {peers.ot.__version__}, ", end="")
    print(f"Pystra {peers.PYSTRA_VERSION}; {os.cpu_count()} cores, {platform.machine()}")
    print_head("work", "phibeta", "OpenTURNS", "Pystra", "times faster than the faster peer", "target")
    run_named((form_batch, calibration, one_form, many_variables, monte_carlo, whole_process, form_calls, help_imports))
