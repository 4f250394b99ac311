"""Pickling a function for a worker, so that the worker runs the code and values that this process holds."""

from __future__ import annotations

import functools
import io
import pickle
import sys
import threading
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from types import FunctionType, ModuleType
from typing import Any

import cloudpickle

from phibeta._base import InputError
from phibeta._workers.arrival import Member, Payload, outline, shell, whole
from phibeta._workers.user_code import is_compiled, is_users

# A library that loads only after some preparation has this attribute: a function that each worker calls first.
_PREPARATION = "__phibeta_prepare__"
_IMPORT_MACHINERY = ("__builtins__", "__loader__", "__spec__", "__path__")
_CACHED_FUNCTION = type(functools.cache(len))
# cloudpickle keeps one global list of the modules that it pickles by value.
_registry_lock = threading.Lock()


class Packer:
    """The user's modules travel by value: a worker may not find them, and on disk they may differ from what is in
    memory. `notes` says what could not travel."""

    def __init__(self, notes: dict[str, None]) -> None:
        self._notes = notes
        loaded = {name: module for name, module in sys.modules.copy().items() if isinstance(module, ModuleType)}
        users = {name: module for name, module in loaded.items() if name != "__main__" and is_users(module)}
        self._users = {name: module for name, module in users.items() if vars(module).get("__name__") == name}
        # Wherever it is installed, cloudpickle cannot pickle itself.
        self._users = {name: module for name, module in self._users.items() if _top(name) != "cloudpickle"}
        compiled = {_top(name) for name, module in self._users.items() if is_compiled(module)}
        self._plain = {name: module for name, module in self._users.items() if _top(name) not in compiled}
        namespaces = (object.__getattribute__(module, "__dict__") for module in loaded.values())
        self._preparations = [namespace[_PREPARATION] for namespace in namespaces if _PREPARATION in namespace]
        # By id, the members that cannot be pickled, among the modules examined so far.
        self._stuck: dict[int, Member] = {}
        self._examined: set[str] = set()

    def pack(self, thing: Any, modules: Collection[str] = ()) -> bytes:
        """`thing`, with the whole of these modules, which a worker found that it imports."""
        try:
            return self._pack(thing, modules)
        except InputError:
            # The last resort: a worker imports from disk all that it can, and a note names each package that it does.
            self._plain = {name: module for name, module in self._plain.items() if not _importable(name, module)}
            self._stuck.clear()
            return self._pack(thing, modules)

    def _pack(self, thing: Any, modules: Collection[str]) -> bytes:
        extra = [self._plain[name] for name in sorted(modules) if name in self._plain]
        with _by_value(self._plain):
            while True:
                pickler = _Substituting(self._plain, self._stuck) if self._stuck else _Pickler(self._plain)
                try:
                    pickler.dump((thing, extra))
                    break
                except Exception as error:
                    if not self._examine(pickler.reached - self._examined):
                        raise InputError(
                            f"the model cannot be sent to a worker process ({error}); "
                            "open files, locks and connections inside the function, not outside it"
                        ) from None
        for home, name in pickler.left_out:
            self._notes[f"{home}.{name} cannot be sent to workers, so each made its own by importing {home}"] = None
        compiled = {_top(name) for name in modules if name not in self._plain}
        for name in sorted(compiled):
            self._notes[f"{name} cannot be sent, so workers import it from disk and miss any value set in it"] = None
        return pickle.dumps(
            Payload(
                content=pickler.file.getvalue(),
                in_memory=frozenset(self._users),
                compiled=frozenset(name for name in self._users if _top(name) in compiled),
                remade={member: outline(vars(self._plain[member[0]])[member[1]]) for member in pickler.left_out},
                preparations=self._preparations,
            )
        )

    def _examine(self, names: set[str]) -> bool:
        """Look in these modules for members that cannot travel, such as a lock."""
        self._examined |= names
        before = len(self._stuck)
        for name in sorted(name for name in names if _importable(name, self._plain[name])):
            for key, member in _members(self._plain[name]).items():
                try:
                    _Shallow(self._plain, member).dump(member)
                except Exception:
                    self._stuck.setdefault(id(member), (name, key))
        return len(self._stuck) > before


def _top(name: str) -> str:
    return name.partition(".")[0]


def _importable(name: str, module: ModuleType) -> bool:
    """Whether a fresh interpreter would find this module under its name; one loaded from a path may not be."""
    parent = name.rpartition(".")[0]
    if parent and not (parent in sys.modules and _importable(parent, sys.modules[parent])):
        return False
    path = vars(sys.modules[parent]).get("__path__", []) if parent else None
    for finder in sys.meta_path:
        if spec := finder.find_spec(name, path):
            return spec.origin == vars(module).get("__file__")
    return False


class _Call:
    """Unpickles as the result of a call."""

    def __init__(self, function: Any, *arguments: Any) -> None:
        self._reduced = function, arguments

    def __reduce__(self) -> tuple[Any, ...]:
        return self._reduced


class _Pickler(cloudpickle.Pickler):
    """cloudpickle parts a module from its functions' globals, so `frame.fy = x; frame.run()` would miss the new fy.

    Here both are the namespace of one new module.
    """

    def __init__(self, modules: Mapping[str, ModuleType]) -> None:
        self.file = io.BytesIO()
        super().__init__(self.file)
        self.reached: set[str] = set()
        self.left_out: dict[Member, None] = {}
        self._modules = modules
        self._shells = {id(module): _Call(shell, name, _location(module)) for name, module in modules.items()}
        for module in modules.values():
            self.globals_ref[id(vars(module))] = _Call(vars, self._shells[id(module)])

    def reducer_override(self, thing: Any) -> Any:
        if isinstance(thing, ModuleType) and id(thing) in self._shells:
            self.reached.add(thing.__name__)
            return whole, (self._shells[id(thing)],), _members(thing)
        if isinstance(thing, FunctionType | type) and thing.__module__ in self._modules:
            self.reached.add(thing.__module__)
        # functools.cache pickles by name, which a worker cannot look up in a script, notebook or plugin file.
        if isinstance(thing, _CACHED_FUNCTION):
            module = sys.modules.get(thing.__module__)
            if module is None or is_users(module):
                return _cached, (thing.__wrapped__, thing.cache_parameters())
        return super().reducer_override(thing)


class _Substituting(_Pickler):
    """Writes only the name of each member that cannot travel."""

    def __init__(self, modules: Mapping[str, ModuleType], stuck: Mapping[int, Member]) -> None:
        self._stuck = stuck
        super().__init__(modules)

    def persistent_id(self, thing: Any) -> Member | None:
        if member := self._stuck.get(id(thing)):
            self.left_out[member] = None
        return member


class _Shallow(_Pickler):
    """Stops at modules and at their other members, so that it fails only on what `member` itself holds."""

    def __init__(self, modules: Mapping[str, ModuleType], member: Any) -> None:
        self._others = {id(each) for module in modules.values() for each in vars(module).values()} - {id(member)}
        super().__init__(modules)

    def persistent_id(self, thing: Any) -> int | None:
        return 0 if id(thing) in self._others or isinstance(thing, ModuleType) else None


def _members(module: ModuleType) -> dict[str, Any]:
    return {name: member for name, member in vars(module).items() if name not in _IMPORT_MACHINERY}


def _location(module: ModuleType) -> dict[str, Any]:
    location = {name: vars(module)[name] for name in ("__package__", "__file__") if name in vars(module)}
    return location | ({"__path__": list(module.__path__)} if "__path__" in vars(module) else {})


def _cached(function: Any, parameters: dict[str, Any]) -> Any:
    return functools.lru_cache(**parameters)(function)


@contextmanager
def _by_value(modules: Mapping[str, ModuleType]) -> Iterator[None]:
    with _registry_lock:
        already = cloudpickle.list_registry_pickle_by_value()
        added = [module for name, module in modules.items() if name not in already]
        for module in added:
            cloudpickle.register_pickle_by_value(module)
        try:
            yield
        finally:
            for module in added:
                cloudpickle.unregister_pickle_by_value(module)
