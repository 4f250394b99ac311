"""The model type `command`: its table, read into an ExternalProgram."""

from __future__ import annotations

import hashlib
import os
import re
import shutil
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from pydantic import Field, field_validator

from phibeta import InputError, Model
from phibeta.plugin import located
from phibeta_plugins.models._keys import ModelKeys, Names, content_of, path_from, refuse_escapes
from phibeta_plugins.models._output import OutputKeys
from phibeta_plugins.models._program import ExternalProgram, InputFile
from phibeta_plugins.models._template import Template, encoding_of

# The files are held in memory, sent to every worker, and written out for every run.
_MOST_BYTES = 200_000_000
_MOST_FILES = 10_000
# Each failed run that is kept leaves a folder on the disk.
_MOST_KEPT = 10_000
_SHELL_WORDS = ("<", ">", ">>", "2>", "2>&1", "|", "||", "&&", "&")
# A word that ends so is part of the program. Any other file that a word names may be one that the program writes.
_SCRIPT = re.compile(r"\.(py|sh|bash|awk|tcl|m|jl|r|pl|rb|lua|js|jar|bat|cmd|ps1)$", re.IGNORECASE)


class _CommandKeys(ModelKeys):
    command: list[str] = Field(min_length=1)
    templates: Names = Field(default_factory=list)
    files: Names = Field(default_factory=list)
    stdin: str | None = None
    output: OutputKeys | None = None
    outputs: dict[str, OutputKeys] = Field(default_factory=dict)
    keep: int = Field(default=5, ge=0, le=_MOST_KEPT)
    # Programs read and write few digits, and a smaller step would measure their rounding.
    step: float = 0.05

    @field_validator("command", mode="before")
    @classmethod
    def _is_words(cls, words: Any) -> Any:
        if isinstance(words, str):
            raise InputError('must be a list of words, as in ["ccx", "beam"], never a shell line')
        if isinstance(words, list):
            for word in words:
                if word in _SHELL_WORDS:
                    raise InputError(f"no shell runs it, so {word} has no meaning; see the keys stdin and output")
        return words


class _CommandLine(NamedTuple):
    """`words` are as a worker runs them. `scripts` are the study's own that they name, which are copied in too.

    `left_behind` are other files beside the study that they name. The program may write those, or read them.
    """

    words: list[str]
    scripts: dict[str, InputFile]
    left_behind: list[str]


def build(table: Mapping[str, Any], folder: Path) -> Model | Mapping[str, Model]:
    """`folder` is the study's, from which paths count."""
    keys = _CommandKeys.read(table)
    outputs = _outputs(keys)
    files = _input_files(keys, folder)
    with located("command"):
        line = _command_line(keys.command, files, folder)
        command = [Template(word, keys.arguments) for word in line.words]
    files |= line.scripts
    _check_arguments_are_used(keys.arguments, command, files)
    _check_outputs_are_fresh(outputs, files)
    stdin = _stdin(keys, files)
    program = ExternalProgram(
        command=command,
        arguments=keys.arguments,
        files=files,
        stdin=stdin,
        outputs=outputs,
        named=bool(keys.outputs),
        keep=keys.keep,
        hint=_hint(line.left_behind, outputs),
    )
    return keys.model(program, _identity(keys, line.words, program), list(keys.outputs))


def _outputs(keys: _CommandKeys) -> dict[str, OutputKeys]:
    if keys.output and keys.outputs:
        raise InputError("give output or outputs, not both")
    return keys.outputs or {"output": keys.output or OutputKeys()}


def _command_line(given: list[str], files: Mapping[str, InputFile], folder: Path) -> _CommandLine:
    line = _CommandLine(words=[_program(given[0], files, folder), *given[1:]], scripts={}, left_behind=[])
    for position, word in enumerate(given[1:], 1):
        if "\0" in word:
            refuse_escapes(word)
        name = _name(word)
        path = folder / name
        if name in files or not os.path.isfile(path):
            continue
        if not _SCRIPT.search(word):
            if not os.path.isabs(word):
                line.left_behind.append(name)
        elif _is_inside(word):
            line.scripts[name] = InputFile(content_of(path, _MOST_BYTES))
        else:
            line.words[position] = os.path.abspath(path)
    return line


def _check_arguments_are_used(arguments: list[str], command: list[Template], files: Mapping[str, InputFile]) -> None:
    templates = [*command, *(file.template for file in files.values() if file.template)]
    for name in arguments:
        if not any(name in template.names for template in templates):
            raise InputError(f"arguments: no template and no word of the command holds {{{{{name}}}}}")


def _check_outputs_are_fresh(outputs: Mapping[str, OutputKeys], files: Mapping[str, InputFile]) -> None:
    # Some systems ignore the letter case of a file's name.
    copied_in = {name.casefold() for name in files}
    for output in outputs.values():
        if output.file and _name(output.file).casefold() in copied_in:
            raise InputError(f"output: {output.file} is also copied in, so a run that failed would seem to give it")


def _stdin(keys: _CommandKeys, files: Mapping[str, InputFile]) -> str | None:
    if keys.stdin is None:
        return None
    name = _name(keys.stdin)
    if name not in files:
        raise InputError(f"stdin: {name} must be among the templates or the files")
    return name


def _hint(left_behind: list[str], outputs: Mapping[str, OutputKeys]) -> str:
    """What a failed run's message ends with."""
    written = {_name(output.file) for output in outputs.values() if output.file}
    return "".join(f"; if it reads {name}, list that in files" for name in left_behind if name not in written)


def _identity(keys: _CommandKeys, words: list[str], program: ExternalProgram) -> tuple[Any, ...]:
    """All that is known to decide the program's answers. Checkpoints hold its digest, so its form must not change."""
    files = [
        (name, hashlib.sha256(file.content).hexdigest(), bool(file.template)) for name, file in program.files.items()
    ]
    outputs = [output.model_dump(exclude_defaults=True) for output in program.outputs.values()]
    return "command", [*keys.command, *_installed_code(words)], keys.arguments, program.stdin, sorted(files), outputs


def _input_files(keys: _CommandKeys, folder: Path) -> dict[str, InputFile]:
    """They are read once, now: workers on other machines get them too, and an edit cannot change a run half way."""
    files: dict[str, InputFile] = {}
    sources: dict[str, Path] = {}
    room = _MOST_BYTES
    for key, given in (("templates", keys.templates), ("files", keys.files)):
        with located(key):
            for name, path in _listed(given, folder, folders=key == "files"):
                if sources.setdefault(name, path) != path:
                    raise InputError(f"{path} and {sources[name]} would both be {name} in the run's folder")
                if len(sources) > _MOST_FILES:
                    raise InputError(f"these are more than {_MOST_FILES:,} files")
                if name in files:
                    continue
                content = content_of(path, room)
                room -= len(content)
                template = _template(name, content, keys.arguments) if key == "templates" else None
                files[name] = InputFile(content, template, os.access(path, os.X_OK))
    return files


def _template(name: str, content: bytes, arguments: list[str]) -> Template:
    with located(name):
        return Template(content.decode(encoding_of(content), "surrogateescape"), arguments)


def _listed(given: list[str], folder: Path, folders: bool) -> Iterator[tuple[str, Path]]:
    """Each file's name in the run's folder, and its path. One from outside the study's folder keeps its last part."""
    for text in given:
        path = Path(os.path.normpath(folder / path_from(text)))
        name = Path(_name(text) if _is_inside(text) else path.name)
        if folders and os.path.isdir(path):
            for inner in path.rglob("*"):
                if inner.is_file() and "__pycache__" not in inner.parts:
                    yield (name / inner.relative_to(path)).as_posix(), inner
        else:
            yield name.as_posix(), path


def _program(word: str, files: Mapping[str, InputFile], folder: Path) -> str:
    """A path counts from the study. A bare name is one of the files, or is for each worker to find on its PATH."""
    path = path_from(word)
    if _name(word) in files:
        return _name(word)
    return os.path.normpath(folder / path) if "/" in word or "\\" in word else word


def _installed_code(words: list[str]) -> Iterator[str]:
    """Digests of the program and its scripts, where they lie outside the run's folder."""
    scripts = [word for word in words[1:] if os.path.isabs(word) and _SCRIPT.search(word)]
    for path in filter(None, [shutil.which(words[0]), *scripts]):
        if os.path.isfile(path) and os.access(path, os.R_OK):
            with open(path, "rb") as file:
                yield hashlib.file_digest(file, "sha256").hexdigest()


def _name(text: str) -> str:
    """One spelling for a path, with forward slashes."""
    return Path(os.path.normpath(text.replace("\\", "/"))).as_posix()


def _is_inside(text: str) -> bool:
    """Whether the path stays within the folder from which it counts."""
    path = Path(_name(text))
    return not path.anchor and ".." not in path.parts
