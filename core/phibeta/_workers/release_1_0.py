"""All that serves only to resume from a checkpoint of release 1.0.0. Nothing is to be added for later releases.

- `fingerprints` works out what that release called a model. Those digests hold its version, and the module of each of
  phibeta's classes and functions, as these were then. Where that can no longer be done, `possible_fingerprints` lists
  the candidates.
- `Replay` follows a run for as long as it asks only for values that 1.0.0 saved. Such a run leaves out the check for
  noise, which that release did not make, so that a finished run costs no new analysis. Through `Run.replays`, a solver
  can ask whether a run was begun in its earlier way.
"""

from __future__ import annotations
import __future__

import contextlib
import hashlib
import math
import types
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from phibeta._base import Array, Kind, Notice
from phibeta._workers.checkpoint import Checkpoint
from phibeta._workers.child import first_number
from phibeta._workers.fingerprint import Digest, Parent, basic_parts, is_own, own_function
from phibeta._workers.model import Model
from phibeta._workers.user_code import OWN_PACKAGES

_NOT_CHECKED_FOR_NOISE = Notice(
    "this repeats a run of release 1.0.0 from its checkpoint, so g was not checked for noise, or for failure on "
    "its other side. If its values are rounded or noisy, or may fail both ways, run it again with a new checkpoint",
    Kind.CHECKPOINT,
)
# An input with at most so many significant digits may well give a round value, so it shows nothing.
_DIGITS_OF_A_ROUND_INPUT = 10
# The map from u leaves this relative error in an input that is round by intent, such as a mean.
_ERROR_OF_A_ROUND_INPUT = 1e-13
# A double has about 16 significant digits, so a value with no more than these was rounded.
_DIGITS_OF_A_ROUNDED_VALUE = 12

# The digest of each package's lines in RECORD.
_INSTALLS = {
    "editable": dict.fromkeys(OWN_PACKAGES, hashlib.sha256().hexdigest()),
    "wheel": {
        "phibeta": "5cf800fce5ab13cd2569a7962a0007f1cc5bae0fbf9480384f12407b211d067d",
        "phibeta_plugins": "04275d4e96abf4a90b78c82e9aeaa6a78e964ff00795ab6d0989a4aa760fbe9f",
        "phibeta_limitstates": "5b66184b77b8c8f31edf382ef7552b06863e8d45ce963cbf772a8ea283aec6b2",
    },
    "wheel from a clone with Windows' line ends": {
        "phibeta": "1139154a1d76f6315d2e03c205b1a0a270468d2d88f32c91bbddb510d5d30c5f",
        "phibeta_plugins": "1554da2968611cde20aa4a7fd1ca2e324c100945b0fc6474e9ae219f81632b31",
        "phibeta_limitstates": "3efddbf0a7f7a1d88c2741dc3a70a42e6e742984559f78cdc39e4b3da805b9cb",
    },
}
_MODULES = {
    "_calibration.assess": "assess",
    "_calibration.calibrate": "calibrate",
    "_calibration.closed_forms": "central_safety_factor separation_gamma separation_phi",
    "_calibration.derive": "Derivation derive",
    "_calibration.outputs": "Assessment Calibration",
    "_calibration.published": "PublishedValue Verification verify",
    "_calibration.records": "Code DesignFormat Load Member",
    "_compare": "Comparison compare",
    "_dependence": "Copula",
    "_distributions.base": "Distribution",
    "_distributions.common": "Beta Constant Gamma Lognormal Normal Uniform",
    "_distributions.extreme": "Exponential Frechet GEV Gumbel GumbelMin Rayleigh Weibull",
    "_distributions.scipy_frozen": "_Frozen from_scipy",
    "_errors": "InputError NotApplicable PhibetaError PhibetaWarning located unknown",
    "_fitting.fitting": "fit",
    "_fitting.result": "Fit",
    "_functions": "NamedFunction",
    "_model": "Model",
    "_output": "Step load_result",
    "_problem": "Problem Reference",
    "_registry": "register",
    "_result": "Result",
    "_solve": "solve",
    "_statistic": "Statistic statistic",
    "_study": "load",
    "_sweep": "Sweep sweep",
    "_system": "System",
    "_table": "Table",
    "_variables": "distribution",
}
_HOMES = {name: f"phibeta.{module}" for module, names in _MODULES.items() for name in names.split()}
_FRAMES = "phibeta_plugins.opensees._"
# A decorated function counted by its bytecode, docstring included. These are compiled, and never run.
_DECORATED = {
    "located": '''
def located(place):
    """Put `place`, a file or a key, in front of any InputError raised inside."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None
''',
    "load_opensees": '''
def load_opensees():
    """The module `openseespy.opensees`, loaded in a way that also works where a plain import fails."""
    require_opensees()
    _preload_blas()
    try:
        import openseespy.opensees as ops
    except (ImportError, RuntimeError) as error:
        raise InputError(f"OpenSeesPy does not load ({error.__context__ or error}); {HOW_TO_INSTALL}") from None
    return ops
''',
}


class _NotReplayed(BaseException):
    """Ends a trial by `Replay.holds_all`. Not an Exception, so that no handler on the way swallows it."""


class Replay:
    """Whether every value that a run has asked for so far is one that release 1.0.0 saved."""

    def __init__(self, checkpoint: Checkpoint) -> None:
        self._checkpoint = checkpoint
        self._replaying = True
        self._on_trial = False
        # By the fingerprints of each model that has been asked for values.
        self._looks_rounded: dict[tuple[str, ...], bool] = {}
        self._skipped_noise_check = False
        self._checked_noise = False

    def note_request(self, fingerprints: Sequence[str], rows: Sequence[bytes]) -> None:
        """The run is about to need the values of these rows, from the model that has these fingerprints."""
        if not self._replaying:
            return
        saved: set[bytes] = set()
        for name in fingerprints:
            saved.update(self._checkpoint.find(name, rows, unchecksummed=True))
        if len(saved) < len(rows):
            if self._on_trial:
                raise _NotReplayed
            self._replaying = False
        elif tuple(fingerprints) not in self._looks_rounded:
            self._looks_rounded[tuple(fingerprints)] = self._values_look_rounded(fingerprints)

    def holds_all(self, job: Callable[[], object]) -> bool:
        """Whether `job` asks only for values that release 1.0.0 saved. It is stopped before any analysis."""
        if not self._replaying:
            return False
        self._on_trial = True
        try:
            job()
        except _NotReplayed:
            return False
        finally:
            self._on_trial = False
        return True

    def skips_noise_check(self, gradient: Array) -> bool:
        """True in a replay, unless the stored values show signs of rounding: few digits, or a slope of zero."""
        if self._replaying and np.all(gradient) and not any(self._looks_rounded.values()):
            self._skipped_noise_check = True
            return True
        self._checked_noise = True
        return False

    def warnings(self) -> list[str]:
        return [_NOT_CHECKED_FOR_NOISE] if self._skipped_noise_check and not self._checked_noise else []

    def _values_look_rounded(self, fingerprints: Sequence[str]) -> bool:
        values = [
            first_number(value)
            for name in fingerprints
            for row, value in self._checkpoint.sample(name, unchecksummed=True).items()
            if not _is_round_input(row)
        ]
        finite = [value for value in values if math.isfinite(value)]
        return bool(finite) and all(map(_is_rounded_value, finite))


def _to_digits(number: float, digits: int) -> float:
    return float(f"{number:.{digits - 1}e}")


def _is_round_input(row: bytes) -> bool:
    return all(
        math.isclose(number, _to_digits(number, _DIGITS_OF_A_ROUND_INPUT), rel_tol=_ERROR_OF_A_ROUND_INPUT)
        for number in np.frombuffer(row, "<f8")
    )


@np.errstate(over="ignore")
def _is_rounded_value(value: float) -> bool:
    """Whether it was printed with few digits, or computed in single precision."""
    return value in (_to_digits(value, _DIGITS_OF_A_ROUNDED_VALUE), float(np.float32(value)))


def fingerprints(model: Model, stored: Collection[str]) -> list[str]:
    """Those among `stored` that release 1.0.0 gave the model. They depend on how that release was installed."""
    if model.fingerprint is not None or not any(name.startswith("derived:") for name in stored):
        return []
    names = []
    with contextlib.suppress(Exception):
        names = [f"derived:{_OldDigest(records).of(model.function)}" for records in _INSTALLS.values()]
    return [name for name in dict.fromkeys(names) if name in stored]


def possible_fingerprints(model: Model, stored: Collection[str]) -> list[str]:
    """Those among `stored` that may be the model's, if what release 1.0.0 called it can no longer be worked out."""
    names = sorted(name for name in stored if name.startswith("derived:"))
    if not names:
        return []
    digest = _OldDigest(_INSTALLS["wheel"])
    with contextlib.suppress(Exception):
        digest.of(model.function)
    return names if digest.met_changed_parts else []


class _OldDigest(Digest):
    """`records` has the digest of each of phibeta's packages, as it was installed.

    `met_changed_parts` is set by any of phibeta's methods and inner classes, such as those of a Problem.
    """

    def __init__(self, records: Mapping[str, str]) -> None:
        super().__init__()
        self._records = records
        self.met_changed_parts = False
        self._modules: dict[str, types.ModuleType] = {}

    def add(self, thing: Any) -> None:
        is_ours = isinstance(thing, types.ModuleType) and is_own(object.__getattribute__(thing, "__name__"))
        super().add(self._module(thing.__name__) if is_ours else thing)

    def parts(self, thing: Any) -> Iterable[Any]:
        if isinstance(thing, type) and is_own(thing.__module__):
            return [thing.__qualname__, self._home(thing.__qualname__, thing.__module__)]
        if function := own_function(thing):
            name = function.__qualname__
            home = self._home(name, function.__module__)
            if name in _DECORATED and function is thing:
                flags = __future__.annotations.compiler_flag
                return [(compile(_DECORATED[name], "", "exec", flags).co_consts[0], None, None, {}), home]
            if name in _HOMES and name not in _DECORATED:
                return [(name, home)]
        return [part for part in basic_parts(thing) if not isinstance(part, Parent)]

    def release(self, package: str) -> tuple[str, ...]:
        return ("1.0.0", self._records[package]) if is_own(package) else super().release(package)

    def _home(self, name: str, module: str) -> types.ModuleType:
        if module.startswith(_FRAMES):
            return self._module(_FRAMES + module.rpartition(".")[2].lstrip("_"))
        if name not in _HOMES:
            self.met_changed_parts = True
        return self._module(_HOMES.get(name, module))

    def _module(self, name: str) -> types.ModuleType:
        """One object for each name, since a digest also records which of its parts are the same."""
        return self._modules.setdefault(name, types.ModuleType(name))
