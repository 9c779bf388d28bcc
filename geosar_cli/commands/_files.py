"""A stage's inputs and outputs, whether files or pipes."""

import shlex
import shutil
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import click

from geosar_cli.commands._types import Named
from geosar_cli.errors import GeosarError
from geosar_cli.formats.addresses import address_of
from geosar_cli.formats.staging import Staged

R = TypeVar("R")

_TEXT = (".csv", ".json", ".oem", ".html", ".svg", ".txt")
_SAME_AS = {".tiff": ".tif", ".nc4": ".nc"}


class Inputs:
    """The files that a call names. A pipe is copied to a temporary file, since readers need to seek."""

    def __init__(self, changes: tuple[str, ...] = ()) -> None:
        self._changes = changes
        self.paths: list[Path] = []
        self._spooled: dict[str, Staged] = {}

    def resolve(self, value: Any) -> Any:
        """An option's value, with each input in it replaced by its path or its opened mission."""
        if isinstance(value, tuple) and value and isinstance(value[0], Named):
            return tuple(map(self.resolve, value))
        if not isinstance(value, Named):
            return value
        path = Path(value.name)
        if value.name == "-" or path.is_fifo() or path.is_char_device():
            path = self._spool(value.name)
        if (address := address_of(path)) is None:
            raise GeosarError("no such file", path)
        self.paths.append(address.file)
        return self._mission(path) if value.is_mission else path

    def _mission(self, path: Path) -> Any:
        from geosar_cli.mission import Mission

        piped = any(path == staged.path for staged in self._spooled.values())
        return Mission(path, Path() if piped else None, self._changes)

    def renamed(self, message: str) -> str:
        for name, staged in self._spooled.items():
            message = message.replace(str(staged.path), "standard input" if name == "-" else name)
        return message

    def blamed(self, message: str) -> str:
        """A message that no one file is to blame for, after the names of them all."""
        names = [str(path) for path in dict.fromkeys(self.paths)]
        listed = ", ".join(names if len(names) <= 4 else [*names[:2], f"and {len(names) - 2} more"])
        return f"{listed}: {message}" if names else message

    def close(self) -> None:
        for staged in self._spooled.values():
            staged.discard()

    def _spool(self, name: str) -> Path:
        if name in self._spooled:
            raise click.UsageError("Only one input can be standard input.")
        self._spooled[name] = staged = Staged(None, "")
        with click.open_file(name, "rb") as source, staged.path.open("wb") as sink:
            shutil.copyfileobj(source, sink)
        return staged.path


class Output:
    """Where a stage's product goes. Nothing appears there until the stage has succeeded."""

    def __init__(self, name: str | None, suffixes: tuple[str, ...], inputs: Inputs) -> None:
        self._inputs, self._others = inputs, list[Output]()
        self._target = None if name in (None, "-") else Path(str(name))
        self._streamed = self._target is None or self._target.is_fifo() or self._target.is_char_device()
        self.may_replace: Path | None = None
        self.suffix = suffixes[0]
        if self._target and not self._streamed:
            self.suffix = _SAME_AS.get(self._target.suffix.lower(), self._target.suffix.lower())
            if self.suffix not in suffixes:
                raise click.UsageError(
                    f"The extension of {name} picks its format, and must be {' or '.join(suffixes)}."
                )
        elif self._target is None and self.suffix not in _TEXT and sys.stdout.isatty():
            raise click.UsageError("The product is binary; name a file with -o, or pipe it on.")
        self._staged = Staged(None if self._streamed else self._target, self.suffix)

    @property
    def is_file(self) -> bool:
        return not self._streamed

    def label(self, path: Path) -> str:
        """A short name for an input, to show in the product."""
        name = self._inputs.renamed(str(path))
        return name if len(name) <= 30 else Path(name).name

    def beside(self, name: str, *suffixes: str) -> "Output":
        """A further output, which appears when this one does."""
        other = Output(name, suffixes, self._inputs)
        self._others.append(other)
        if other._target == self._target:
            raise click.UsageError(f"Two outputs cannot both go to {name}.")
        return other

    def write(self, writer: Callable[[Path, Any, str], R], product: Any) -> R:
        """Call `writer(path, product, history)`."""
        if self.is_file and self._target and self._target.exists():
            for path in self._inputs.paths:
                if path != self.may_replace and path.samefile(self._target):
                    raise GeosarError("is both an input and the output; inputs are only read", self._target)
        context = click.get_current_context()
        history = shlex.join(["geosar", context.command.name or "", *context.meta["geosar.arguments"]])
        try:
            return writer(self._staged.path, product, history)
        except OSError as error:
            raise GeosarError(
                f"cannot be written: {error.strerror or error}", self._target or "standard output"
            ) from None

    def commit(self) -> None:
        for other in self._others:
            other.commit()
        if not self._staged.path.exists():
            return
        if self._streamed:
            with self._staged.path.open("rb") as source, click.open_file(self._target or "-", "wb") as sink:
                shutil.copyfileobj(source, sink)
                sink.flush()
        self._staged.commit()

    def close(self) -> None:
        for other in self._others:
            other.close()
        self._staged.discard()
