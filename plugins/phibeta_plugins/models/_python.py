"""The model type `python`: a function in a file, imported by the workers and never by the process that loads it."""

from __future__ import annotations

import ast
import importlib
import importlib.util
import inspect
import os
import sys
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from importlib.machinery import ModuleSpec
from pathlib import Path
from types import ModuleType
from typing import Any

from pydantic import Field

from phibeta import InputError, Model
from phibeta.plugin import located
from phibeta_plugins.models._keys import ModelKeys, Names, check_count, content_of, path_from

# The file itself is imported under this name, since its own may be a library's, or no name at all.
_MAIN = "phibeta_model_file"
# Each file is parsed as the study is read, and sent to every worker. One this large holds data rather than code.
_MOST_BYTES = 20_000_000


class _PythonKeys(ModelKeys):
    function: str
    outputs: Names = Field(default_factory=list)


@dataclass(frozen=True)
class Source:
    path: Path
    content: bytes


def build(table: Mapping[str, Any], folder: Path) -> Model | Mapping[str, Model]:
    keys = _PythonKeys.read(table)
    with located("function"):
        file, _, name = (part.strip() for part in keys.function.rpartition(":"))
        if not (file.lower().endswith(".py") and name.isidentifier()):
            raise InputError(f'write the file and the function, as in "model.py:capacity", not {keys.function!r:.80}')
        sources = _sources(folder / path_from(file))
    # As trees, so that comments and blank lines do not count.
    trees = sorted((module, ast.dump(_parsed(source))) for module, source in sources.items())
    # Checkpoints hold the digest of this, so its form must not change.
    identity = ("python", name, keys.arguments, trees)
    return keys.model(FileFunction(sources, name, keys.arguments), identity, keys.outputs)


def _sources(path: Path) -> dict[str, Source]:
    """By module, the file and all that it imports from its own folder."""
    sources: dict[str, Source] = {}
    waiting = [(_MAIN, path)]
    while waiting:
        module, file = waiting.pop()
        if module not in sources:
            sources[module] = Source(file, content_of(file, _MOST_BYTES))
            package = module if file.name == "__init__.py" else module.rpartition(".")[0]
            for name in _imported(_parsed(sources[module]), package):
                base = path.parent.joinpath(*name.split("."))
                candidates = (base.with_suffix(".py"), base / "__init__.py")
                waiting += [(name, candidate) for candidate in candidates if candidate.is_file()]
    return sources


def _parsed(source: Source) -> ast.Module:
    try:
        return ast.parse(source.content, source.path.name)
    except (SyntaxError, ValueError, RecursionError) as error:
        raise InputError(f"{source.path} is not valid Python: {error}") from None


def _imported(tree: ast.Module, package: str) -> Iterator[str]:
    """Every module that the imports may load, with the packages above each."""
    for node in ast.walk(tree):
        for name in _names_in(node, package):
            parts = name.split(".")
            yield from (".".join(parts[: depth + 1]) for depth in range(len(parts)))


def _names_in(node: ast.AST, package: str) -> list[str]:
    """The full names that one statement imports. In `from a import b`, b may be a module too."""
    if isinstance(node, ast.Import):
        return [alias.name for alias in node.names]
    depth = len(package.split(".")) if package else 0
    if not isinstance(node, ast.ImportFrom) or node.level > depth:
        return []
    base = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
    return [base if alias.name == "*" else f"{base}.{alias.name}" for alias in node.names]


class _Importer:
    """Imports from the sources as they were when the study was read, which reach other machines too."""

    def __init__(self) -> None:
        self._sources: Mapping[str, Source] = {}
        self._loaded: set[str] = set()

    def main_module(self, sources: Mapping[str, Source]) -> ModuleType:
        if sources != self._sources:
            for name in self._loaded:
                sys.modules.pop(name, None)
            self._sources = sources
            self._loaded = set()
        sys.meta_path[:] = [self, *(finder for finder in sys.meta_path if finder is not self)]
        # For what no import statement names, such as a compiled module or one that import_module loads.
        folder = str(sources[_MAIN].path.parent)
        if folder not in sys.path:
            sys.path.append(folder)
        return importlib.import_module(_MAIN)

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        if name in self._sources:
            source = self._sources[name]
            inner = [str(source.path.parent)] if source.path.name == "__init__.py" else None
            loader: Any = self
            return importlib.util.spec_from_file_location(
                name, source.path, loader=loader, submodule_search_locations=inner
            )
        if any(module.startswith(f"{name}.") for module in self._sources):
            # A folder with no __init__.py.
            self._loaded.add(name)
            spec = ModuleSpec(name, None, is_package=True)
            spec.submodule_search_locations = [str(self._sources[_MAIN].path.parent.joinpath(*name.split(".")))]
            return spec
        return None

    def create_module(self, spec: ModuleSpec) -> None:
        self._loaded.add(spec.name)

    def exec_module(self, module: ModuleType) -> None:
        source = self._sources[module.__name__]
        exec(compile(source.content, source.path, "exec", dont_inherit=True), vars(module))


_importer = _Importer()


@dataclass(frozen=True, repr=False)
class FileFunction:
    """With `arguments`, the values are passed by those names."""

    sources: Mapping[str, Source]
    name: str
    arguments: list[str]

    def __str__(self) -> str:
        return f"{self.sources[_MAIN].path.name}:{self.name}"

    def __call__(self, *values: float) -> Any:
        function, signature = self._function
        by_place, by_name = values, {}
        if self.arguments:
            check_count(self.arguments, values)
            by_place, by_name = (), dict(zip(self.arguments, values, strict=True))
        try:
            return function(*by_place, **by_name)
        except TypeError:
            # Either the call does not fit the signature, or the function's own code raised this.
            try:
                if signature:
                    signature.bind(*by_place, **by_name)
            except TypeError as error:
                raise InputError(f"{self} cannot be called with {len(values)} value(s): {error}") from None
            raise

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpickled, (self.sources, self.name, self.arguments)

    @cached_property
    def _function(self) -> tuple[Callable[..., Any], inspect.Signature | None]:
        file = self.sources[_MAIN].path
        try:
            function = getattr(_importer.main_module(self.sources), self.name, None)
        except (Exception, SystemExit) as error:
            raise InputError(f"function: importing {file} raised {type(error).__name__}: {error}") from None
        if not callable(function):
            raise InputError(f"function: {file} has no function {self.name}")
        try:
            return function, inspect.signature(function)
        except (TypeError, ValueError):
            return function, None


def _unpickled(sources: Mapping[str, Source], name: str, arguments: list[str]) -> FileFunction:
    """A worker imports the file as it loads the model, which does not count against the time limit."""
    function = FileFunction(sources, name, arguments)
    if "PHIBETA_SCRATCH" in os.environ:
        _ = function._function
    return function
