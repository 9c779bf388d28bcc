"""A stage's inputs and outputs, whether files or pipes."""

import os
import re
import shlex
import shutil
import stat
import sys
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any, TypeVar

import click

from geosar_cli.commands._types import Named
from geosar_cli.errors import GeosarError
from geosar_cli.runtime.messages import announce, gathered, warn
from geosar_cli.runtime.stopping import unbroken

# `formats` is imported where it is used, to keep `--help` quick.
if TYPE_CHECKING:
    from geosar_cli.formats.staging import Staged

R = TypeVar("R")

_TEXT = (".csv", ".json", ".geojson", ".oem", ".html", ".svg", ".txt")
_SAME_AS = {".tiff": ".tif", ".nc4": ".nc"}
_FORMATS = (*_TEXT, ".nc", ".tif", ".png", ".pdf", ".gif", ".kmz")
_BLOCK = 2**22  # bytes of a pipe that are copied at a time


class Inputs:
    """The files that a call names. A pipe is copied to a temporary file, since readers need to seek."""

    def __init__(self, changes: tuple[str, ...] = ()) -> None:
        self._changes = changes
        self.paths: list[Path] = []
        self._spooled: dict[str, Staged] = {}

    def resolve(self, value: Any) -> Any:
        """An option's value, with each input in it replaced by its path or its opened mission."""
        from geosar_cli.formats.addresses import address_of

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

        return Mission(path, Path() if path in self.piped else None, self._changes)

    @property
    def piped(self) -> list[Path]:
        """Where the pipes are kept."""
        return [staged.path for staged in self._spooled.values()]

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
        from geosar_cli.formats.room import in_passing, require_room
        from geosar_cli.formats.staging import Staged

        if name in self._spooled:
            raise click.UsageError("Only one input can be standard input.")
        self._spooled[name] = staged = Staged(None, Path(name).suffix)
        mend = "name the file itself, or set TMPDIR to a larger directory"
        with click.open_file(name, "rb") as source, in_passing(mend):
            try:
                with staged.path.open("wb") as sink:
                    require_room(staged.path, _bytes_left(source))
                    while block := source.read(_BLOCK):
                        require_room(staged.path, sink.tell() + len(block), written=sink.tell())
                        sink.write(block)
            except OSError as error:
                raise GeosarError(f"cannot be kept for reading: {error.strerror}", staged.path) from None
        return staged.path


class Output:
    """Where a stage's product goes. Nothing appears there until the stage has succeeded."""

    def __init__(self, name: str | None, suffixes: tuple[str, ...], inputs: Inputs) -> None:
        from geosar_cli.formats.staging import Staged

        self._inputs, self._others = inputs, list[Output]()
        self._name = name if name not in (None, "-") else "standard output"
        self._descriptor = 1 if name in (None, "-") else _descriptor_of(Path(str(name)))
        self._target = Path(str(name)) if self._descriptor is None else None
        self._streamed = self._target is None or self._target.is_fifo() or self._target.is_char_device()
        self._delivered = False
        self.may_replace: Path | None = None
        self.suffix = _format_of(name or "")
        if self._streamed and self.suffix not in _FORMATS:
            self.suffix = suffixes[0]
            self._doubt_redirection()
        if self.suffix not in suffixes:
            self._release_reader()
            raise click.UsageError(f"The extension of {name} picks its format, and must be {' or '.join(suffixes)}.")
        if self.suffix not in _TEXT and self._is_terminal():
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
        if other._place() in [each._place() for each in (self, *self._others[:-1])]:
            raise click.UsageError(f"Two outputs cannot both go to {name}.")
        return other

    def sidecar(self, suffix: str) -> "Output | None":
        """A further output of the same name but for its `suffix`; None if this one is no file."""
        return self.beside(str(self._target.with_suffix(suffix)), suffix) if self._target and self.is_file else None

    def expect(self, size: float) -> None:
        """Refuse now a product of at least `size` bytes that will not fit, where much work comes before its writing."""
        from geosar_cli.formats.room import BEST_COMPRESSION, require_room

        shrinks = BEST_COMPRESSION if self.suffix == ".tif" else 1
        # A mere doubt is left to the writer, which knows the true size.
        with gathered():
            self.write(lambda path, *_: require_room(path, size, shrinks=shrinks), None)
        announce(size, "writing {}" + ", before compression" * (shrinks > 1))

    def write(self, writer: Callable[[Path, Any, str], R], product: Any) -> R:
        """Call `writer(path, product, history)`."""
        from geosar_cli.formats.room import in_passing
        from geosar_cli.runtime.spill import spilling_in

        if self.is_file and self._target and self._target.exists():
            for path in self._inputs.paths:
                if path != self.may_replace and path.samefile(self._target):
                    raise GeosarError("is both an input and the output; inputs are only read", self._target)
        context = click.get_current_context()
        history = shlex.join(["geosar", context.command.name or "", *context.meta["geosar.arguments"]])
        mend = "name a file with -o, or set TMPDIR to a larger directory"
        try:
            with in_passing(mend, self._descriptor) if self._streamed else spilling_in(self._staged.path.parent):
                return writer(self._staged.path, product, history)
        except OSError as error:
            raise GeosarError(f"cannot be written: {error.strerror or error}", self._name) from None

    def commit(self) -> None:
        written = [each for each in (*self._others, self) if each._staged.path.exists()]
        with unbroken():
            for each in written:
                each._staged.commit()
        for each in written:
            if each._streamed:
                each._deliver()

    def close(self) -> None:
        for other in self._others:
            other.close()
        self._staged.discard()
        self._release_reader()

    def _deliver(self) -> None:
        self._delivered = True
        # A descriptor is written as it stands: to open its name again would empty a file that `>>` adds to.
        try:
            with self._staged.path.open("rb") as source, self._sink() as sink:
                shutil.copyfileobj(source, sink)
                sink.flush()
        except BrokenPipeError:
            raise
        except OSError as error:
            raise GeosarError(f"cannot be written: {error.strerror}", self._name) from None

    def _sink(self) -> IO[bytes]:
        if self._descriptor in (None, 1):
            return click.open_file(self._target or "-", "wb")
        return os.fdopen(os.dup(self._descriptor or 0), "wb")

    def _place(self) -> int | str | None:
        return os.path.realpath(self._target) if self._target else self._descriptor

    def _is_terminal(self) -> bool:
        if self._descriptor is None:
            return bool(re.match("/dev/(tty|pts/)", str(self._place())))
        return sys.stdout.isatty() if self._descriptor == 1 else os.isatty(self._descriptor)

    def _doubt_redirection(self) -> None:
        if self._descriptor is None:
            return
        file = os.path.realpath(f"/dev/fd/{self._descriptor}")
        # Any text may be kept as .txt, as a log is.
        if (named := _format_of(file)) in _FORMATS and named not in (self.suffix, ".txt"):
            warn(f"{file} gets the {self.suffix} format, whatever its name; only -o picks a format by its extension")

    def _release_reader(self) -> None:
        """A program that waits at a FIFO would wait for ever for a stage that has failed."""
        if self._target and not self._delivered and self._target.is_fifo():
            with suppress(OSError):
                os.close(os.open(self._target, os.O_WRONLY | os.O_NONBLOCK))


def _format_of(name: str) -> str:
    suffix = Path(name).suffix.lower()
    return _SAME_AS.get(suffix, suffix)


def _descriptor_of(path: Path) -> int | None:
    """The open descriptor that a name such as /dev/stdout or /dev/fd/3 stands for, through any links."""
    for _ in range(40):
        directory = os.path.realpath(path.parent)
        if directory in ("/dev/fd", f"/proc/{os.getpid()}/fd") and path.name.isdecimal():
            if not path.exists():
                raise GeosarError("cannot be written: no such descriptor is open", path)
            return int(path.name)
        if not path.is_symlink():
            break
        path = Path(directory, path.readlink())
    return None


def _bytes_left(source: IO[bytes]) -> int:
    """Of a file that the shell has redirected; a pipe cannot tell."""
    with suppress(OSError):
        if stat.S_ISREG((status := os.fstat(source.fileno())).st_mode):
            return status.st_size - source.tell()
    return 0
