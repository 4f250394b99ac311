"""A digest of everything in a function that decides its answers, the same in every process.

Pickled bytes will not do: they hold line numbers, paths and hash order, and only the name of an imported helper.
The user's code is followed through every global, closure and attribute. A library counts by name and release.
"""

from __future__ import annotations

import contextlib
import copy
import copyreg
import dis
import functools
import hashlib
import importlib
import importlib.metadata
import importlib.util
import inspect
import logging
import re
import sys
import tempfile
import types
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from phibeta._base import LABEL_KEYS, InputError
from phibeta._workers.model import Model
from phibeta._workers.user_code import OWN_PACKAGES, is_compiled, is_installed, is_users

_PLAIN = (type(None), bool, int, float, complex, str, type(Ellipsis), type(NotImplemented))
# Through these, code reaches values that reading it cannot reveal.
_DYNAMIC = {"eval", "exec", "globals", "__import__"}
# Bookkeeping that Python adds to modules and classes, some of it only once they have been used.
_BOOKKEEPING = {
    *("__builtins__", "__cached__", "__file__", "__loader__", "__path__", "__spec__", "__warningregistry__"),
    *("__name__", "__package__", "__module__", "__doc__", "__dict__", "__weakref__", "__firstlineno__"),
    *("__annotations__", "__annotate_func__", "__annotations_cache__", "__slotnames__", "_abc_impl"),
    *("__dataclass_fields__", "__dataclass_params__", "__orig_bases__", "__parameters__"),
}
# The classes of these modules keep their names and fields from release to release, as the public ones do.
_STABLE_MODULES = ("phibeta._distributions.", "phibeta._problem.functions", "phibeta._workers.model")
_PREFIX = "derived-2:"


def fingerprint(model: Model) -> str:
    if model.fingerprint is not None:
        return f"given:{model.fingerprint}"
    try:
        return f"{_PREFIX}{Digest().of(model.function)}"
    except Exception as error:
        raise InputError(
            f"a checkpoint cannot tell whether this model has changed ({error}). "
            "Give it a name that you change with it: Model(function, fingerprint='my-model-1')"
        ) from None


def is_derived(fingerprint: str) -> bool:
    """Whether it was worked out from the function by today's `Digest`."""
    return fingerprint.startswith(_PREFIX)


def holds_unstable_classes(function: Any) -> bool:
    """Whether it reaches a class of phibeta's that may change between releases, such as those inside a Problem."""
    digest = _OwnClasses()
    with contextlib.suppress(Exception):
        digest.of(function)
    public = {name for package in ("phibeta", "phibeta.plugin") for name in importlib.import_module(package).__all__}
    private = [kind for kind in digest.classes if kind.__qualname__ not in public]
    return any(not kind.__module__.startswith(_STABLE_MODULES) for kind in private)


@dataclass(frozen=True)
class Library:
    """A module that counts by its name and release."""

    name: str


@dataclass(frozen=True)
class Parent:
    """The package that `import package.module` binds."""

    package: types.ModuleType


class Digest:
    """Stored checkpoints hold these digests: what `add` and `basic_parts` write must never change."""

    def __init__(self) -> None:
        self.hash = hashlib.sha256()
        # Each object is held, so that its id is not used again.
        self._seen: dict[int, tuple[int, Any]] = {}

    def of(self, thing: Any) -> str:
        self.add((sys.version_info[:2], thing))
        return self.hash.hexdigest()

    def parts(self, thing: Any) -> Iterable[Any]:
        # phibeta's own code counts by name alone, so that an upgrade keeps every checkpoint.
        if isinstance(thing, type) and is_own(thing.__module__):
            return [thing.__qualname__]
        if function := own_function(thing):
            return [function.__qualname__, *_closure(function)]
        if isinstance(thing, Parent):
            return [thing.package]
        # Each SciPy distribution holds NumPy's global generator, which every process seeds anew.
        if isinstance(thing, np.random.RandomState) and thing is np.random.mtrand._rand:
            return []
        if _is_of_openturns(thing):
            return [type(thing), _openturns_text(thing)]
        return basic_parts(_without_labels(thing))

    def release(self, package: str) -> tuple[str, ...]:
        return () if is_own(package) else _release(package)

    def add(self, thing: Any) -> None:
        kind = type(thing)
        if kind in _PLAIN:
            self._write(kind.__name__, repr(thing).encode())
        elif kind in (bytes, bytearray):
            self._write(kind.__name__, thing)
        elif kind is tuple:
            self._write("tuple", b"%d" % len(thing))
            for part in thing:
                self.add(part)
        elif kind in (set, frozenset):
            self._write(kind.__name__, b"".join(sorted(map(self._apart, thing))))
        elif kind is np.ndarray and not thing.dtype.hasobject:
            self._write(f"array {thing.dtype.descr} {thing.shape}", thing.tobytes())
        elif kind is Library:
            self.add((thing.name, self.release(thing.name.partition(".")[0])))
        elif id(thing) in self._seen:
            self._write("again", b"%d" % self._seen[id(thing)][0])
        else:
            self._seen[id(thing)] = len(self._seen), thing
            self._write("object", kind.__name__.encode())
            self.add(tuple(self.parts(thing)))

    def _apart(self, thing: Any) -> bytes:
        digest = copy.copy(self)
        digest.hash, digest._seen = hashlib.sha256(), {} if type(thing) in _PLAIN else dict(self._seen)
        digest.add(thing)
        return digest.hash.digest()

    def _write(self, tag: str, content: bytes) -> None:
        self.hash.update(f"{tag}:{len(content)}:".encode())
        self.hash.update(content)


class _OwnClasses(Digest):
    """Gathers the classes of phibeta's that a digest meets."""

    def __init__(self) -> None:
        super().__init__()
        self.classes: set[type] = set()

    def parts(self, thing: Any) -> Iterable[Any]:
        if isinstance(thing, type) and is_own(thing.__module__):
            self.classes.add(thing)
        return super().parts(thing)


def _without_labels(thing: Any) -> Any:
    """A variable's unit and description change no value, so a checkpoint outlives a change to them."""
    is_variable = any(base.__module__ == "phibeta._distributions.base" for base in type(thing).__mro__)
    if not is_variable or vars(thing).keys().isdisjoint(LABEL_KEYS):
        return thing
    bare = object.__new__(type(thing))
    vars(bare).update((key, value) for key, value in vars(thing).items() if key not in LABEL_KEYS)
    return bare


def is_own(module: object) -> bool:
    return isinstance(module, str) and module.partition(".")[0] in OWN_PACKAGES


def own_function(thing: Any) -> types.FunctionType | None:
    """One of phibeta's functions, without its decorators."""
    if not (isinstance(thing, types.FunctionType) and is_installed(thing.__code__.co_filename)):
        return None
    function = inspect.unwrap(thing)
    is_ours = isinstance(function, types.FunctionType) and is_own(function.__globals__.get("__name__"))
    return function if is_ours else None


def basic_parts(thing: Any) -> Iterator[Any]:
    if type(thing) is list:
        yield from thing
    elif type(thing) in (dict, types.MappingProxyType):
        yield from thing.items()
    elif isinstance(thing, types.FunctionType):
        yield from _function_parts(thing)
    elif isinstance(thing, types.CodeType):
        yield thing.co_code, thing.co_consts, thing.co_names, thing.co_varnames, thing.co_exceptiontable
        yield thing.co_argcount, thing.co_posonlyargcount, thing.co_kwonlyargcount, thing.co_flags
    elif isinstance(thing, types.ModuleType):
        yield from _module_parts(thing)
    elif isinstance(thing, type):
        module = sys.modules.get(thing.__module__)
        yield thing.__qualname__
        if module is None or is_users(module) or _is_made_at_run_time(thing, module):
            yield thing.__bases__, tuple(_members(thing))
        else:
            yield module
    elif isinstance(thing, types.MethodType):
        yield thing.__func__, thing.__self__
    elif isinstance(thing, staticmethod | classmethod):
        yield thing.__func__
    elif isinstance(thing, property):
        yield thing.fget, thing.fset
    elif isinstance(thing, functools.cached_property):
        yield thing.func
    elif isinstance(thing, types.MemberDescriptorType | types.GetSetDescriptorType):
        yield thing.__name__
    elif isinstance(thing, types.BuiltinFunctionType):
        yield thing.__qualname__, thing.__self__, sys.modules.get(thing.__module__)
    elif not (isinstance(thing, logging.Logger) or thing is sys.stdout or thing is sys.stderr):
        yield from _pickled_parts(thing)


def _module_parts(module: types.ModuleType) -> Iterator[Any]:
    if not is_users(module):
        yield Library(module.__name__)
    elif is_compiled(module):
        with open(str(module.__file__), "rb") as file:
            yield hashlib.file_digest(file, "sha256").hexdigest()
    else:
        yield from _members(module)


def _is_made_at_run_time(kind: type, module: types.ModuleType) -> bool:
    """A class from make_dataclass or type(...) claims a library's module, but is not part of it."""
    has_code = any(isinstance(member, types.FunctionType) for member in vars(kind).values())
    return has_code and not hasattr(module, kind.__qualname__.partition(".")[0])


def _pickled_parts(thing: Any) -> Iterator[Any]:
    reducer: Any = copyreg.dispatch_table.get(type(thing))
    reduced = reducer(thing) if reducer else thing.__reduce_ex__(4)
    yield type(thing)
    if isinstance(reduced, str):
        yield reduced, getattr(thing, "__wrapped__", None) or sys.modules.get(getattr(thing, "__module__", ""))
    else:
        yield reduced[:3]
        yield from (tuple(items or ()) for items in reduced[3:5])


def _members(owner: Any) -> Iterator[tuple[str, Any]]:
    return (member for member in sorted(vars(owner).items()) if member[0] not in _BOOKKEEPING)


def _function_parts(function: types.FunctionType) -> Iterator[Any]:
    code = function.__code__
    module = sys.modules.get(function.__globals__.get("__name__", ""))
    installed = module is not None and not is_users(module) and is_installed(code.co_filename)
    if installed and getattr(module, code.co_qualname, None) is function and not function.__closure__:
        yield code.co_qualname, module
        return
    # A library's decorator keeps the user's function in its closure.
    yield code, function.__defaults__, function.__kwdefaults__, dict(_members(function))
    yield from _closure(function)
    if installed:
        yield module
    else:
        yield from _names_used(code, function.__globals__)


def _closure(function: types.FunctionType) -> Iterator[Any]:
    for cell in function.__closure__ or ():
        try:
            yield cell.cell_contents
        except ValueError:
            yield "empty cell"


def _names_used(code: types.CodeType, namespace: dict[str, Any]) -> Iterator[Any]:
    instructions = [each for each in dis.get_instructions(code) if each.opname != "EXTENDED_ARG"]
    for position, instruction in enumerate(instructions):
        is_global = instruction.opname in ("LOAD_GLOBAL", "LOAD_NAME")
        if instruction.argval == "import_module" or (is_global and instruction.argval in _DYNAMIC):
            raise ValueError(f"{code.co_name} uses {instruction.argval}")
        if is_global and instruction.argval in namespace:
            yield instruction.argval, namespace[instruction.argval]
        elif instruction.opname == "IMPORT_NAME":
            level, names = (each.argval for each in instructions[position - 2 : position])
            name = importlib.util.resolve_name("." * level + instruction.argval, namespace.get("__package__"))
            yield from _imported(name, names or ())
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from _names_used(constant, namespace)


def _imported(name: str, names: tuple[str, ...]) -> Iterator[Any]:
    """An import inside a function. A library is not loaded for this: it may be heavy, or able to crash."""
    top = name.partition(".")[0]
    if top in sys.modules:
        users = is_users(sys.modules[top])
    else:
        spec = importlib.util.find_spec(top)
        places = [spec.origin if spec.has_location else None, *(spec.submodule_search_locations or ())] if spec else []
        users = any(place and not is_installed(place) for place in places)
    if users:
        __import__(name, fromlist=names)
        yield sys.modules[name]
        if name != top and not names:
            yield Parent(sys.modules[top])
    else:
        yield Library(name)


def _is_of_openturns(thing: Any) -> bool:
    state = getattr(type(thing), "__getstate__", None)
    return str(getattr(state, "__module__", "")).startswith("openturns.")


def _openturns_text(thing: Any) -> str:
    """Its pickle holds the time, a temporary file's name and serial numbers. As XML only the last remain."""
    library = sys.modules["openturns"]
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "object.xml")
        study = library.Study()
        study.setStorageManager(library.XMLStorageManager(str(path)))
        study.add("object", thing)
        study.save()
        text = re.sub(r' callsNumber_="\d+"', "", path.read_text(encoding="utf-8"))
    serials: dict[str, int] = {}
    return re.sub(r' id="\d+"', lambda found: f" id={serials.setdefault(found[0], len(serials))}", text)


@functools.cache
def _release(package: str) -> tuple[str, ...]:
    """A library's version and its files' recorded hashes: an author reinstalls many times under one version."""
    if package in sys.stdlib_module_names:
        return ()
    try:
        found = [importlib.metadata.distribution(package)]
    except importlib.metadata.PackageNotFoundError:
        found = [importlib.metadata.distribution(name) for name in sorted(_distributions().get(package, ()))]
    records = (line for each in found for line in (each.read_text("RECORD") or "").splitlines())
    hashes = sorted(line for line in records if line.startswith((f"{package}/", f"{package}.")) and "=" in line)
    return *(each.version for each in found), hashlib.sha256("".join(hashes).encode()).hexdigest()


_distributions = functools.cache(importlib.metadata.packages_distributions)
