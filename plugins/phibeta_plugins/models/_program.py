"""One run of a program: a fresh folder, its files, the command, and the result."""

from __future__ import annotations

import contextlib
import os
import secrets
import shutil
import subprocess
import tempfile
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from phibeta import InputError, PhibetaError
from phibeta.plugin import located
from phibeta_plugins.models._keys import check_count
from phibeta_plugins.models._output import NoValue, OutputKeys, decoded
from phibeta_plugins.models._template import Template, encoding_of

_STDOUT = "phibeta-stdout.txt"
_STDERR = "phibeta-stderr.txt"
# An output is read into memory whole, by every worker at once.
_MOST_OUTPUT_BYTES = 1_000_000_000
# A trace shows enough to check a template against, and not a whole mesh.
_MOST_LINES_SHOWN = 40
_LONGEST_QUOTE = 200
# A failure's message quotes the end of what was printed, where the cause usually stands, and stays a few lines long.
_TAIL_BYTES = 4000
_LINES_OF_A_STREAM = 3
_LINES_IN_ALL = 4
_LONGEST_LINE = 100


@dataclass(frozen=True)
class InputFile:
    content: bytes
    template: Template | None = None
    executable: bool = False

    def write(self, path: Path, values: Mapping[str, float]) -> None:
        path.parent.mkdir(parents=True, exist_ok=True)
        if self.template is None:
            path.write_bytes(self.content)
        else:
            path.write_bytes(self.template.filled(values).encode(encoding_of(self.content), "surrogateescape"))
        if self.executable:
            path.chmod(0o700)


@dataclass(repr=False)
class ExternalProgram:
    """`named` says whether it returns its outputs by name. The folders of the first `keep` failed runs are kept."""

    command: list[Template]
    arguments: list[str]
    files: Mapping[str, InputFile]
    stdin: str | None
    outputs: Mapping[str, OutputKeys]
    named: bool
    keep: int = field(compare=False)
    # What a failed run's message ends with.
    hint: str = field(compare=False)
    # Every worker has the same one, and so one limit holds for them all.
    failures: str = field(compare=False, default_factory=lambda: f"phibeta-failed-{secrets.token_hex(4)}")

    def __str__(self) -> str:
        return " ".join(word.text for word in self.command)

    def __call__(self, *values: float) -> float | dict[str, float]:
        check_count(self.arguments, values)
        # A worker empties its scratch folder, even if this is killed.
        scratch = os.environ.get("PHIBETA_SCRATCH")
        if scratch:
            os.makedirs(scratch, mode=0o700, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix="run-", dir=scratch, ignore_cleanup_errors=True) as name:
            folder = Path(name)
            try:
                return self._run(folder, values, {})
            except NoValue as failure:
                # What was printed must be read before the folder's files are moved.
                printed = _last_printed(folder)
                kept = self._keep(folder)
                raise PhibetaError(f"{failure} at {self._point(values)}{kept}{printed}{self.hint}") from None

    def phibeta_trace(self, record: dict[str, str], *values: float) -> float | dict[str, float]:
        """The same, with what was written and read put in `record`. The folder is left for the user to look into."""
        check_count(self.arguments, values)
        folder = Path(tempfile.mkdtemp(prefix="phibeta-run-"))
        record["folder"] = str(folder)
        given = dict(zip(self.arguments, values, strict=True))
        for name, file in self.files.items():
            if file.template:
                with located(name):
                    lines = "\n".join(_first_few(file.template.filled_lines(given)))
                record[f"wrote {name}"] = lines.encode(errors="replace").decode()
        copied = [name for name, file in self.files.items() if not file.template]
        if copied:
            record["copied"] = ", ".join(_first_few(copied))
        try:
            return self._run(folder, values, record)
        except NoValue as failure:
            raise PhibetaError(f"{failure}{_last_printed(folder)}{self.hint}") from None

    def _run(self, folder: Path, values: tuple[float, ...], record: dict[str, str]) -> float | dict[str, float]:
        given = dict(zip(self.arguments, values, strict=True))
        for name, file in self.files.items():
            with located(name):
                file.write(folder / name, given)
        with located("command"):
            words = [word.filled(given) for word in self.command]
        record["ran"] = " ".join(words)
        self._execute(words, folder)
        results = {}
        for name, output in self.outputs.items():
            results[name], context = output.value_in(_content(folder, output, Path(words[0]).name))
            record[f"read {name}"] = f"{results[name]!r} from {output.source}: {context[-_LONGEST_QUOTE:]}"
        return results if self.named else results["output"]

    def _execute(self, words: list[str], folder: Path) -> None:
        """Raises NoValue unless the program ends well and in time."""
        name = Path(words[0]).name
        executable = self._executable(words[0], folder)
        with (
            open(folder / self.stdin if self.stdin else os.devnull, "rb") as stdin,
            open(folder / _STDOUT, "wb") as stdout,
            open(folder / _STDERR, "wb") as stderr,
        ):
            try:
                process = subprocess.Popen(
                    [executable, *words[1:]],
                    cwd=folder,
                    env={**os.environ, "PWD": str(folder)},
                    stdin=stdin,
                    stdout=stdout,
                    stderr=stderr,
                )
            except OSError as error:
                raise InputError(f"command: {words[0]} cannot be started: {error.strerror}") from None
            status = _exit_status(process, name)
        if status < 0:
            raise NoValue(f"{name} ended with signal {-status}")
        if status > 0:
            raise NoValue(f"{name} ended with exit status {status}")

    def _executable(self, word: str, folder: Path) -> str:
        """Its whole path, since systems differ on where a relative one counts from."""
        # `which` adds Windows' .exe or .bat.
        path = str(folder / word) if word in self.files else shutil.which(word)
        if path is None:
            hint = "" if os.path.isabs(word) else f" on the PATH; one beside the study is written ./{Path(word).name}"
            raise InputError(f"command: there is no program {word!r} that can be run{hint}")
        return os.path.abspath(path)

    def _point(self, values: tuple[float, ...]) -> str:
        listed = ", ".join(f"{name} = {_shown(value)}" for name, value in zip(self.arguments, values, strict=True))
        return f"({listed[:_LONGEST_QUOTE]})"

    def _keep(self, folder: Path) -> str:
        """Keep a failed run's files, if there is still room. Return the words that say where to look."""
        root = Path(tempfile.gettempdir(), self.failures)
        for number in range(1, self.keep + 1):
            try:
                root.mkdir(mode=0o700, exist_ok=True)
                # Making the folder is what claims it from the other workers.
                (root / str(number)).mkdir()
            except OSError:
                continue
            for entry in list(folder.iterdir()):
                with contextlib.suppress(OSError):
                    shutil.move(entry, root / str(number))
            return f"; its folder is kept as {root / str(number)}"
        return f"; the folders of earlier failures are kept in {root}" if self.keep else ""


def _shown(value: Any) -> str:
    """An argument, which is a number or a vector."""
    return f"[{', '.join(map(_shown, value))}]" if getattr(value, "ndim", 0) else f"{value:.6g}"


def _first_few(items: list[str]) -> list[str]:
    return items if len(items) <= _MOST_LINES_SHOWN else [*items[:_MOST_LINES_SHOWN], "…"]


def _content(folder: Path, output: OutputKeys, program: str) -> bytes:
    path = folder / (output.file or _STDOUT).replace("\\", "/")
    if not path.is_file():
        raise NoValue(f"{program} wrote no {output.source}")
    if path.stat().st_size > _MOST_OUTPUT_BYTES:
        raise InputError(f"output: {output.source} is larger than {_MOST_OUTPUT_BYTES:,} bytes")
    return path.read_bytes()


def _exit_status(process: subprocess.Popen[bytes], name: str) -> int:
    """Wait for it. If the time runs out, or the wait is interrupted, it is killed."""
    try:
        limit = float(os.environ.get("PHIBETA_TIMEOUT") or 0) or None
        return process.wait(limit)
    except subprocess.TimeoutExpired:
        raise NoValue(f"{name} ran past the time limit of {limit:g} s") from None
    finally:
        if process.poll() is None:
            _kill_with_children(process)


def _kill_with_children(process: subprocess.Popen[bytes]) -> None:
    import psutil

    children = []
    with contextlib.suppress(psutil.Error):
        children = psutil.Process(process.pid).children(recursive=True)
    for running in (process, *children):
        with contextlib.suppress(psutil.Error, OSError):
            running.kill()
    process.wait()


def _last_printed(folder: Path) -> str:
    lines = [*_last_lines(folder / _STDOUT), *_last_lines(folder / _STDERR)][-_LINES_IN_ALL:]
    return f"; last printed: {' | '.join(lines)!r}" if lines else ""


def _last_lines(path: Path) -> list[str]:
    try:
        with open(path, "rb") as file:
            size = file.seek(0, os.SEEK_END)
            file.seek(max(0, size - _TAIL_BYTES))
            tail = decoded(file.read())
    except OSError:
        return []
    lines = [" ".join(line.split())[:_LONGEST_LINE] for line in tail.splitlines() if line.strip()]
    return lines[-_LINES_OF_A_STREAM:]
