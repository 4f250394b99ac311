"""Runs the property test in `pairs` at length, and prints each fault with the words that repeat it.

python tests/benchmarks/run_pairs.py --minutes 10 --seed 1
python tests/benchmarks/run_pairs.py --minutes 1 --features corrosion --questions auto,assess
python tests/benchmarks/run_pairs.py --repeat corrosion,proof_load,years_against_months,auto,7
"""

import argparse
import pprint
import sys
import time
from collections import Counter

from pairs.equivalences import EQUIVALENCES
from pairs.features import FEATURES
from pairs.questions import QUESTIONS
from pairs.trials import Trial, Verdict, random_trials, run, two_ways

_CHOICES = {"features": FEATURES, "equivalences": EQUIVALENCES, "questions": QUESTIONS}


def repeat(words):
    """Prints the two ways to write one trial's study, and its outcome. Returns whether that is a fault."""
    trial = Trial.parse(words)
    pprint.pprint(two_ways(trial), width=120, sort_dicts=False)
    outcome = run(trial)
    print(f"{outcome.verdict.value}: {outcome.detail}")
    return outcome.verdict.is_fault


def run_for(minutes, seed, seconds, verbose, chosen):
    """Returns whether any trial showed a fault."""
    verdicts = Counter()
    pairs = set()
    started = time.process_time()
    for trial, outcome in random_trials(seed, seconds=seconds, **chosen):
        verdicts[outcome.verdict] += 1
        if outcome.verdict is not Verdict.UNSUITED:
            pairs.add(trial[:2])
        is_unanswered = outcome.verdict in (Verdict.DOUBTED, Verdict.BOTH_REFUSED, Verdict.ABANDONED)
        if outcome.verdict.is_fault or (verbose and is_unanswered):
            print(f"{trial}: {outcome.verdict.value}: {outcome.detail}", flush=True)
        if time.process_time() - started > 60 * minutes:
            break
    print(f"\n{verdicts.total() - verdicts[Verdict.UNSUITED]:,} trials of {len(pairs):,} pairs of features")
    for verdict in Verdict:
        print(f"{verdicts[verdict]:7,}  {verdict.value}")
    return any(verdict.is_fault for verdict in verdicts)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--minutes", type=float, default=10, help="of CPU time")
    parser.add_argument("--seconds", type=float, default=5, help="of CPU time, after which one trial is abandoned")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--verbose", action="store_true", help="also print the trials that got no answer")
    parser.add_argument("--repeat", metavar="TRIAL", help="one trial, as it was printed")
    for kind, names in _CHOICES.items():
        parser.add_argument(f"--{kind}", type=lambda text: text.split(","), default=list(names), help=", ".join(names))
    arguments = parser.parse_args()
    chosen = {kind: getattr(arguments, kind) for kind in _CHOICES}
    for kind, names in chosen.items():
        if unknown := set(names) - _CHOICES[kind].keys():
            parser.error(f"unknown {kind}: {', '.join(sorted(unknown))}")
    if arguments.repeat:
        return repeat(arguments.repeat)
    return run_for(arguments.minutes, arguments.seed, arguments.seconds, arguments.verbose, chosen)


if __name__ == "__main__":
    sys.exit(main())
