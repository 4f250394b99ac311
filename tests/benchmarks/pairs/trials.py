"""Drawing trials, and judging them."""

import contextlib
import enum
import itertools
import signal
import traceback
from typing import NamedTuple

import numpy as np

import phibeta as pb
from pairs.equivalences import EQUIVALENCES
from pairs.features import FEATURES
from pairs.questions import QUESTIONS, Doubted
from pairs.study import Unsuited, plain_member

# Two answers differ if they are this many of their joint errors apart. By chance, one in 150,000 would be.
_ERRORS_APART = 4.5
# These questions solve many problems each, so they are drawn this much less often than the others.
_COSTLY_QUESTIONS = ("find_by_sampling", "optimize", "sobol")
_ODDS_OF_COSTLY = 0.2


class Trial(NamedTuple):
    """All that is needed to repeat one."""

    first_feature: str
    second_feature: str
    equivalence: str
    question: str
    seed: int

    @classmethod
    def parse(cls, words):
        *names, seed = words.split(",")
        return cls(*names, int(seed))

    def __str__(self):
        return ",".join(map(str, self))


class Verdict(enum.Enum):
    AGREED = "the answers agree"
    DOUBTED = "a result was not ok, and said so"
    BOTH_REFUSED = "both ways were refused"
    ABANDONED = "the time ran out"
    UNSUITED = "the trial makes no sense"
    ONE_REFUSED = "one way was refused, and the other answered"
    DIFFERED = "the answers differ"
    CRASHED = "an error other than a refusal"

    @property
    def is_fault(self):
        return self in (Verdict.ONE_REFUSED, Verdict.DIFFERED, Verdict.CRASHED)


class Outcome(NamedTuple):
    verdict: Verdict
    detail: str = ""


def random_trials(seed, features=FEATURES, equivalences=EQUIVALENCES, questions=QUESTIONS, seconds=None):
    """Yields (trial, outcome) without end. Each round has every pair with one of `features` once, in a random order.

    A trial is abandoned after so many CPU-`seconds`.
    """
    rng = np.random.default_rng(seed)
    pairs = [pair for pair in itertools.combinations(FEATURES, 2) if not set(pair).isdisjoint(features)]
    ways = list(itertools.product(equivalences, questions))
    while True:
        for index in rng.permutation(len(pairs)):
            yield _first_suited(pairs[index], ways, rng, seconds)


def _first_suited(pair, ways, rng, seconds):
    """A trial of this pair, with an equivalence and a question that suit it if any do."""
    odds = np.array([_ODDS_OF_COSTLY if question in _COSTLY_QUESTIONS else 1 for _, question in ways])
    for index in rng.choice(len(ways), len(ways), replace=False, p=odds / odds.sum()):
        trial = Trial(*pair, *ways[index], seed=int(rng.integers(1_000_000)))
        outcome = run(trial, seconds)
        if outcome.verdict is not Verdict.UNSUITED:
            break
    return trial, outcome


def two_ways(trial):
    """Two lists of studies, which must have the same answers."""
    rng = np.random.default_rng(trial.seed)
    study = plain_member(rng)
    FEATURES[trial.first_feature](study, rng)
    FEATURES[trial.second_feature](study, rng)
    return [way if isinstance(way, list) else [way] for way in EQUIVALENCES[trial.equivalence](study, rng)]


def run(trial, seconds=None):
    try:
        with _cpu_limit(seconds):
            # The seeds differ, so that the two errors are independent.
            answers = [_answer(way, trial.question, trial.seed + side) for side, way in enumerate(two_ways(trial))]
    except _OutOfTime:
        return Outcome(Verdict.ABANDONED)
    except Unsuited:
        return Outcome(Verdict.UNSUITED)
    except Doubted as doubt:
        return Outcome(Verdict.DOUBTED, str(doubt))
    except Exception:
        return Outcome(Verdict.CRASHED, traceback.format_exc(limit=-3))
    refusals = [str(answer) for answer in answers if isinstance(answer, pb.InputError)]
    if refusals:
        return Outcome(Verdict.BOTH_REFUSED if len(refusals) == 2 else Verdict.ONE_REFUSED, refusals[0])
    differences = _differences(*answers)
    return Outcome(Verdict.DIFFERED if differences else Verdict.AGREED, "; ".join(differences))


def _answer(studies, question, seed):
    """The values and errors by name, joined over the studies; or the error that refuses one of them."""
    try:
        readings = [QUESTIONS[question](study, seed) for study in studies]
    except pb.InputError as refusal:
        return refusal
    return {name: np.hstack([each[name] for each in readings]) for name in readings[0]}


def _differences(first, second):
    if first.keys() != second.keys():
        return [f"the names are {sorted(first)} one way and {sorted(second)} the other"]
    differences = []
    for name, (values, errors) in first.items():
        other_values, other_errors = second[name]
        allowed = _ERRORS_APART * np.hypot(errors, other_errors)
        if not np.all(np.abs(values - other_values) <= allowed):
            differences.append(f"{name} is {values} one way and {other_values} the other, beyond ±{allowed}")
    return differences


class _OutOfTime(BaseException):
    """It is no `Exception`, so that phibeta cannot take it for the failure of a solver."""


@contextlib.contextmanager
def _cpu_limit(seconds):
    """Windows has no such timer, so there a trial runs to its end."""
    if seconds is None or not hasattr(signal, "setitimer"):
        yield
        return

    def stop(*_):
        raise _OutOfTime

    signal.signal(signal.SIGPROF, stop)
    signal.setitimer(signal.ITIMER_PROF, seconds)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
