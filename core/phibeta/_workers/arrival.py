"""A worker's side of `shipping`: it rebuilds a function and the user's modules as the parent holds them."""

from __future__ import annotations

import hashlib
import importlib
import io
import os
import pickle
import sys
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from importlib.machinery import ModuleSpec, PathFinder
from types import FunctionType, ModuleType, SimpleNamespace
from typing import Any

from phibeta._base import InputError
from phibeta._workers.user_code import is_users

# A module's name, and the name of one of its members.
Member = tuple[str, str]
_OUTLINE_DEPTH = 8


@dataclass
class Payload:
    """`in_memory` names all the user's modules in the parent, and `compiled` those that must come from disk.
    `remade` has the outline of each member that cannot travel, which importing its module makes anew."""

    content: bytes
    in_memory: frozenset[str]
    compiled: frozenset[str]
    remade: Mapping[Member, str]
    preparations: list[Callable[[], object]]


class _NotSent(BaseException):
    """Ends an evaluation that cannot be trusted. `missing` still tells if the model swallows this."""


class _Imports:
    """Watches for imports of the user's modules, whose files lack whatever the parent has set in them."""

    def __init__(self) -> None:
        self.in_memory: set[str] = set()
        self.asked_for: set[str] = set()
        self.arrived: set[str] = set()
        self.unpacking = False

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> None:
        if name in self.in_memory and name not in self.arrived:
            self.asked_for.add(name)
            if not self.unpacking:
                raise _NotSent


_imports = _Imports()


def missing() -> set[str]:
    """The modules that the parent must send before any value counts."""
    return _imports.asked_for - _imports.arrived


def unpack(message: bytes) -> Any:
    payload: Payload = pickle.loads(message)
    if _imports not in sys.meta_path:
        sys.meta_path.insert(0, _imports)
    _imports.in_memory |= payload.in_memory
    _imports.arrived |= payload.compiled
    _imports.unpacking = True
    try:
        for prepare in payload.preparations:
            prepare()
        remade = {member: _remake(member) for member in payload.remade}
        thing, _ = _Unpickler(payload.content, remade).load()
    finally:
        _imports.unpacking = False
    for member, expected in payload.remade.items():
        if not missing() and outline(remade[member]) != expected:
            raise _changed(member)
    return thing


def outline(thing: Any) -> str:
    """A digest of the data in something that cannot be pickled. A library's object counts by its type alone."""

    def parts(thing: Any, depth: int) -> Any:
        kind = type(thing)
        if thing is None or isinstance(thing, int | float | complex | str | bytes | os.PathLike):
            return repr(thing)
        if kind.__name__ == "ndarray" and not thing.dtype.hasobject:
            return thing.tobytes()
        if depth == _OUTLINE_DEPTH:
            inner: Any = ()
        elif isinstance(thing, dict | list | tuple):
            inner = thing.items() if isinstance(thing, dict) else thing
        elif isinstance(thing, type):
            inner = [] if depth else [each for each in vars(thing).items() if not each[0].startswith("__")]
        elif kind is FunctionType:
            inner = [] if depth else [thing.__defaults__, *(cell.cell_contents for cell in thing.__closure__ or ())]
        elif kind is SimpleNamespace or is_users(sys.modules.get(kind.__module__)):
            inner = [object.__getstate__(thing)]
        else:
            inner = ()
        return kind.__name__, [parts(each, depth + 1) for each in inner]

    return hashlib.sha256(repr(parts(thing, 0)).encode()).hexdigest()


def shell(name: str, location: dict[str, Any]) -> ModuleType:
    """The module that the pickled functions and values of `name` go into."""
    if name in sys.modules and (name in _imports.asked_for or name in _imports.arrived):
        return sys.modules[name]
    module = ModuleType(name)
    vars(module).update(location)
    module.__spec__ = ModuleSpec(name, None, origin=location.get("__file__"))
    if "__path__" in location:
        # On another machine, the submodules that the parent has not loaded lie elsewhere.
        here = None if any(map(os.path.isdir, module.__path__)) else PathFinder.find_spec(name)
        module.__path__ = module.__spec__.submodule_search_locations = list(
            (here and here.submodule_search_locations) or module.__path__
        )
    return module


def whole(module: ModuleType) -> ModuleType:
    """All its members follow, so an import inside a function may now find it."""
    sys.modules[module.__name__] = module
    _imports.arrived.add(module.__name__)
    return module


class _Unpickler(pickle.Unpickler):
    def __init__(self, content: bytes, remade: Mapping[Member, Any]) -> None:
        super().__init__(io.BytesIO(content))
        self._remade = remade

    def persistent_load(self, member: Member) -> Any:
        return self._remade[member]


def _remake(member: Member) -> Any:
    members = vars(importlib.import_module(member[0]))
    if member[1] not in members:
        raise _changed(member)
    return members[member[1]]


def _changed(member: Member) -> InputError:
    return InputError(
        f"{'.'.join(member)} cannot be sent to a worker process, and importing {member[0]} there does not give it as "
        "it now is; open files, locks and connections inside the function, or keep them apart from your values"
    )
