"""What the benchmarks share."""

import statistics
import sys
import time

import phibeta as pb

# On a busy machine CPU time is the steadier, but it shows no gain from a second core and leaves out other processes.
clock = time.process_time if "--cpu" in sys.argv else time.perf_counter


def beam(resistance=5.5, live=2.0):
    variables = {
        "R": pb.Lognormal(mean=resistance, cov=0.13),
        "D": pb.Normal(mean=1.05, cov=0.10),
        "L": pb.Gumbel(mean=live, cov=0.25),
    }
    return pb.Problem("R - D - L", variables)


def timed(works, rounds=5):
    """Each work's answer and median seconds. They take turns after a warm-up, so that drift hits all alike."""
    answers, seconds = {name: work() for name, work in works.items()}, {name: [] for name in works}
    for _ in range(rounds):
        for name, work in works.items():
            started = clock()
            work()
            seconds[name].append(clock() - started)
    return answers, {name: statistics.median(each) for name, each in seconds.items()}


def run_named(benchmarks):
    """Runs those that the command line names, or all if it names none."""
    by_name = {benchmark.__name__: benchmark for benchmark in benchmarks}
    names = [argument for argument in sys.argv[1:] if argument != "--cpu"]
    if unknown := [name for name in names if name not in by_name]:
        sys.exit(f"unknown benchmark {', '.join(unknown)}. Choices: {', '.join(by_name)}")
    for name in names or by_name:
        by_name[name]()


def duration(seconds):
    scale, unit = (
        (1, "s")
        if seconds >= 1
        else (1e3, "ms")
        if seconds >= 1e-3
        else (1e6, "µs")
        if seconds >= 1e-6
        else (1e9, "ns")
    )
    return f"{seconds * scale:.3g} {unit}"


def print_row(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def print_head(*names):
    print()
    print_row(*names)
    print_row(*["---"] * len(names))
