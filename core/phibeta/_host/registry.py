"""The plugin host: finds plugins, calls their hooks on first need, and looks records up by name."""

from __future__ import annotations

import importlib
import importlib.metadata
import os
import sys
import traceback
import types
import unicodedata
import warnings
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cache, lru_cache
from numbers import Number
from pathlib import Path
from typing import Any

import pluggy

from phibeta._base import InputError, PhibetaWarning, explained, located, read_bytes, shorten, unknown
from phibeta._host import hooks

_MAX_PLUGIN_BYTES = 10_000_000
# kind → (hook, record class)
KINDS = {
    "solver": ("phibeta_solvers", "Solver"),
    "distribution": ("phibeta_distributions", "DistributionType"),
    "copula": ("phibeta_distributions", "CopulaType"),
    "limit state": ("phibeta_limit_states", "LimitState"),
    "model type": ("phibeta_models", "ModelType"),
    "code": ("phibeta_codes", "Code"),
    "plot": ("phibeta_plots", "Plot"),
}
_HOOKS = tuple(dict.fromkeys(hook for hook, _ in KINDS.values()))
_BUILT_IN = ("phibeta_plugins.", "phibeta_limitstates")
# Plugins were free to take these names, folded, before phibeta did. So a plugin's record of one is still what it finds.
_LATER_NAMES = {
    "distribution": {"triangular", "triangle", "generalizedpareto", "generalisedpareto", "gpd", "discrete", "mixture"},
    "limit state": {"steelpilelayered", "steelpilerandomfield"},
}


@lru_cache(maxsize=1024)
def fold(name: str) -> str:
    """A name without its letter case, accents, spaces, hyphens and underscores."""
    return "".join(sign for sign in unicodedata.normalize("NFKD", name).casefold() if sign.isalnum() or sign in "./")


def folded_names(record: Any) -> set[str]:
    return {fold(each) for each in (record.name, *getattr(record, "aliases", ()))}


def _file_of(plugin: object) -> str | None:
    file = getattr(plugin, "__file__", None)
    return file and os.path.realpath(file)


def _record_class(kind: str) -> Any:
    # By name, so that a run which needs no design code does not load the records of one.
    return getattr(importlib.import_module("phibeta._host"), KINDS[kind][1])


class Registry:
    def __init__(self) -> None:
        self._manager = pluggy.PluginManager(hooks.PROJECT)
        self._manager.add_hookspecs(hooks)
        self._yielded: dict[str, list[tuple[str, Any]]] = {}
        self._by_name: dict[str, dict[str, list[tuple[str, Any]]]] = {}
        self.preferred: Mapping[str, Sequence[Any]] = {}
        self.broken: dict[str, str] = {}

    def load_installed(self) -> None:
        """Not pluggy's own loader, where one bad import stops the rest."""
        for entry in importlib.metadata.entry_points(group=hooks.PROJECT):
            try:
                self.add(entry.value, entry.load())
            except (Exception, SystemExit) as error:
                self._skip(entry.value, error)

    def add(self, name: str, plugin: object) -> None:
        """A plugin of the same name is replaced, so that a notebook cell can be run again."""
        self.remove(name)
        if self._manager.is_registered(plugin):
            return
        try:
            self._manager.register(plugin, name)
            self._manager.check_pending()
        except pluggy.PluginValidationError as error:
            fault = f"{error}. The hooks, which take no arguments, are {', '.join(_HOOKS)}"
        else:
            fault = self._fault(plugin)
        if fault:
            self.remove(name)
            raise InputError(fault)

    def _fault(self, plugin: object) -> str:
        """What pluggy accepts, but would lose the plugin's records here."""
        callers = self._manager.get_hookcallers(plugin) or []
        for hook in _HOOKS:
            if callable(getattr(plugin, hook, None)) and all(caller.name != hook for caller in callers):
                return f"{hook} is not marked with @phibeta.plugin.hookimpl"
        for caller in callers:
            if any(each.wrapper or each.hookwrapper for each in caller.get_hookimpls()):
                return f"{caller.name} cannot be a wrapper, since each plugin's hook is called on its own"
        return "" if callers else "it implements no hook; mark each with @phibeta.plugin.hookimpl"

    def remove(self, name: str) -> None:
        if self._manager.has_plugin(name):
            self._manager.unregister(name=name)
        self.broken.pop(name, None)
        self._yielded.clear()
        self._by_name.clear()

    def plugin_names(self) -> list[str]:
        return [name for name, _ in self._manager.list_name_plugin()]

    def name_of(self, plugin: object) -> str | None:
        """Its name if it is here already, even as another import of the same file."""
        file = _file_of(plugin)
        same = (name for name, other in self._manager.list_name_plugin() if file and _file_of(other) == file)
        return self._manager.get_name(plugin) or next(same, None)

    @contextmanager
    def preferring(self, records: Mapping[str, Sequence[Any]]) -> Iterator[None]:
        """A block in which these records, by kind, are known and hide any others of the same name."""
        outer, self.preferred, self._by_name = self.preferred, records, {}
        try:
            yield
        finally:
            self.preferred, self._by_name = outer, {}

    def provided(self, kind: str) -> list[tuple[str, Any]]:
        """Each record of a kind, after the name of its plugin."""
        hook = KINDS[kind][0]
        if hook not in self._yielded:
            self._yielded[hook] = self._call(hook)
        pairs = [pair for pair in self._yielded[hook] if isinstance(pair[1], _record_class(kind))]
        for record in self.preferred.get(kind, ()):
            pairs = [pair for pair in pairs if folded_names(record).isdisjoint(folded_names(pair[1]))]
            pairs.append(("the plugin under test", record))
        return pairs

    def records(self, kind: str) -> list[Any]:
        return [record for _, record in self.provided(kind)]

    def find(self, kind: str, name: str) -> Any:
        if kind not in self._by_name:
            index: dict[str, list[tuple[str, Any]]] = {}
            for provider, record in self.provided(kind):
                for key in folded_names(record):
                    index.setdefault(key, []).append((provider, record))
            self._by_name[kind] = index
        found = self._by_name[kind].get(fold(name), []) if isinstance(name, str) else []
        if not found:
            raise unknown(kind, name, (record.name for record in self.records(kind)))
        if len(found) > 1 and fold(name) in _LATER_NAMES.get(kind, ()):
            found = [(provider, record) for provider, record in found if not provider.startswith(_BUILT_IN)]
        if len(found) > 1:
            providers = " and ".join(provider for provider, _ in found)
            raise InputError(f"the {kind} {name!r} is provided by both {providers}; rename or uninstall one")
        return found[0][1]

    def _call(self, hook: str) -> list[tuple[str, Any]]:
        """Each plugin on its own, so that one which raises takes no other with it."""
        classes = tuple(_record_class(kind) for kind in KINDS if KINDS[kind][0] == hook)
        pairs = []
        for implementation in getattr(self._manager.hook, hook).get_hookimpls():
            try:
                returned = implementation.function()
                records = [returned] if isinstance(returned, classes) else list(returned or ())
                for record in records:
                    if not isinstance(record, classes):
                        raise TypeError(f"{hook} must yield {classes[0].__name__} records, not {record!r}")
                    if not isinstance(record.name, str) or "" in folded_names(record):
                        raise TypeError(f"a name is text with a letter or digit, not {record.name!r}")
            except (Exception, SystemExit) as error:
                self._skip(implementation.plugin_name, error)
            else:
                pairs += [(implementation.plugin_name, record) for record in records]
        return pairs

    def _skip(self, name: str, error: BaseException) -> None:
        self.broken[name] = f"{type(error).__name__}: {error}"
        warnings.warn(f"the plugin {name} is skipped: {self.broken[name]}", PhibetaWarning, stacklevel=2)


@cache
def registry() -> Registry:
    host = Registry()
    host.load_installed()
    return host


@explained('register("my_plugin.py")')
def register(plugin: Any) -> Callable[[], None]:
    """Add a plugin with no packaging. Registering it again replaces it.

    Parameters
    ----------
    plugin : object
        A record such as a `Solver`, a module or object with hooks, or the path of a .py file.

    Returns
    -------
    callable
        A function that removes it.

    Examples
    --------
    >>> import phibeta as pb
    >>> from phibeta.plugin import Solver
    >>> remove = pb.register(Solver(name="guess", solve=lambda run: pb.Result(beta=3.0)))
    >>> pb.solve(pb.load("r-minus-s"), "guess").beta
    3.0
    >>> remove()
    """
    name, plugin = as_plugin(plugin)
    name = registry().name_of(plugin) or name
    with located(name):
        registry().add(name, plugin)
    return lambda: registry().remove(name)


def as_plugin(given: Any) -> tuple[str, Any]:
    """The name and the object with hooks, for anything that `register` takes."""
    if isinstance(given, str | os.PathLike):
        path = Path(given).resolve()
        with located(given):
            return str(path), _import_file(path)
    if isinstance(given, types.ModuleType):
        return given.__name__, given
    for kind, (hook, _) in KINDS.items():
        if isinstance(given, _record_class(kind)):
            return f"the registered {kind} {given.name}", types.SimpleNamespace(
                **{hook: hooks.hookimpl(lambda: [given])}
            )
    if isinstance(given, Number | Collection | None):
        raise InputError(f"a plugin is a record, a file, a module or an object with hooks, not {shorten(repr(given))}")
    return (given if isinstance(given, type) else type(given)).__qualname__, given


def _import_file(path: Path) -> types.ModuleType:
    """Left out of sys.modules afterwards, so that its functions reach worker processes by value."""
    source = read_bytes(path, _MAX_PLUGIN_BYTES)
    module = types.ModuleType(f"phibeta_plugin_file_{path.stem}")
    module.__file__ = str(path)
    sys.modules[module.__name__] = module
    try:
        exec(compile(source, path, "exec", dont_inherit=True), vars(module))
    except (Exception, SystemExit) as error:
        lines = [frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == str(path)]
        place = f" at line {lines[-1]}" if lines else ""
        raise InputError(f"the plugin failed to load{place}: {type(error).__name__}: {error}") from None
    finally:
        del sys.modules[module.__name__]
    return module
