"""NetCDF-4, opened for lazy reading from any thread or process."""

import math
import os
import re
import threading
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

# Products are renamed into place when whole, so a lock adds nothing, and it fails on network drives.
os.environ.setdefault("HDF5_USE_FILE_LOCKING", "FALSE")

from contextlib import ExitStack
from functools import partial

import netCDF4
import numpy as np

from geosar_cli import __version__
from geosar_cli.errors import GeosarError
from geosar_cli.formats._contiguous import Contiguous, contiguous, identity_of
from geosar_cli.formats._handles import Handle, close_readers
from geosar_cli.formats._replacing import replacing
from geosar_cli.formats.addresses import Address, address_of
from geosar_cli.formats.archives import locate
from geosar_cli.formats.signatures import binary_kind
from geosar_cli.formats.text import printable
from geosar_cli.runtime.labelled import Variable
from geosar_cli.runtime.tiles import Array, Lazy, Window

FORMAT_VERSION = 2  # the newest that can be read
LEAP_WINDOW = "geosar_leap_window"  # the attribute of a time variable that leaves out a leap second

_CHUNK = 256  # values along an axis
_lock = threading.RLock()  # HDF5 may be used by one thread at a time


def identity(product: str, history: str, variables: Mapping[str, Variable] | None = None) -> dict[str, Any]:
    """The attributes that every product has. Its version is the oldest whose readers would take it rightly."""
    leaps = any(LEAP_WINDOW in each.attributes for each in (variables or {}).values())
    return {
        "geosar_product": product,
        "geosar_format_version": np.int32(2 if leaps else 1),
        "source": f"geosar {__version__}",
        "history": printable(history) or "geosar Python API",
    }


def require_product(attributes: Mapping[str, Any], wanted: str | None, path: Path) -> str:
    """The kind of product that a file's attributes declare, if it is the wanted one and can be read."""
    found = printable(str(attributes.get("geosar_product", "")))
    if wanted and found != wanted:
        holds = f"holds the product {found!r}" if found else "has no geosar_product attribute"
        raise GeosarError(f"{holds}, where {wanted!r} is needed", path)
    version = str(attributes.get("geosar_format_version", FORMAT_VERSION))
    if not re.fullmatch(r"\d+(\.0)?", version) or float(version) > FORMAT_VERSION:
        raise GeosarError(
            f"has format version {version}, and this geosar reads up to {FORMAT_VERSION}; upgrade it", path
        )
    return found


class Reader:
    """A file that is open while it is read, and closed when nothing refers to it any more.

    A file may hold a second product, in a group of that product's name. It is read if it is the one asked for.
    """

    def __init__(self, path: Path, product: str | None = None) -> None:
        self.path = Path(path)
        file, self._address = locate(self.path).file.absolute(), (address_of(path) or Address(self.path)).spelled()
        if (kind := binary_kind(file)) != "NetCDF":
            found = "empty" if not file.stat().st_size else f"a {kind} file" if kind else "not NetCDF"
            raise GeosarError(f"is {found}, where a NetCDF {product or 'product'} file is needed", path)
        self._handle = Handle(file, partial(netCDF4.Dataset, file, auto_complex=True), _lock)
        self._group, self._places = product, dict[str, Contiguous | None]()
        self._place_of = partial(contiguous, file, identity_of(file.stat()))
        with self._reading() as dataset:
            self.attributes = _attributes(dataset)
            self.dimensions = {name: each.dimensions for name, each in dataset.variables.items()}
        self.product = require_product(self.attributes, product, self.path)

    def __reduce__(self) -> tuple[Any, ...]:
        return _reopened, (self._address, self._group)

    def number(self, name: str, default: float | None = None) -> float:
        return number_of(self.attributes, name, self.path, default)

    def attributes_of(self, name: str) -> dict[str, Any]:
        with self._reading() as dataset:
            return _attributes(self._variable(dataset, name))

    def variable(self, name: str) -> Variable:
        with self._reading() as dataset:
            variable = self._variable(dataset, name)
            return Variable(variable.dimensions, _filled(variable[...]), _attributes(variable))

    def shape(self, name: str) -> tuple[int, ...]:
        with self._reading() as dataset:
            return self._variable(dataset, name).shape

    def lazy(self, name: str, *leading: int) -> Lazy:
        """The last two axes of a variable."""
        with self._reading() as dataset:
            variable = self._variable(dataset, name)
            if variable.ndim != 2 + len(leading):
                raise GeosarError(
                    f"{name} has {variable.ndim} dimensions, where {2 + len(leading)} are needed", self.path
                )
            corner = variable[(*leading, slice(0, 0), slice(0, 0))]
            if corner.dtype.kind not in "cfiu":
                raise GeosarError(f"{name} is not numbers; complex values must be the compound {{r, i}}", self.path)
            shape = variable.shape[-2], variable.shape[-1]
        return Lazy(shape, corner.dtype, partial(self._fetch, name, leading))

    def layers(self, name: str) -> dict[tuple[int, ...], Lazy]:
        """The last two axes at each index of the others. The file is asked once, however many there are."""
        if not (indices := list(np.ndindex(self.shape(name)[:-2]))):
            return {}
        first = self.lazy(name, *indices[0])
        return {index: Lazy(first.shape, first.dtype, partial(self._fetch, name, index)) for index in indices}

    def _fetch(self, name: str, leading: tuple[int, ...], window: Window) -> Array:
        if name not in self._places:
            with self._reading() as dataset:
                self._places[name] = self._place_of(self._variable(dataset, name))
        if (place := self._places[name]) and (values := place.read(leading, window)) is not None:
            return values
        with self._reading() as dataset:
            return _filled(self._variable(dataset, name)[(*leading, *window)])

    def _variable(self, dataset: Any, name: str) -> Any:
        if name not in dataset.variables:
            raise GeosarError(f"has no variable {name}; it has {', '.join(dataset.variables)}", self.path)
        return dataset.variables[name]

    @contextmanager
    def _reading(self) -> Iterator[Any]:
        try:
            with self._handle.opened() as dataset:
                yield dataset.groups.get(self._group, dataset)
        except (OSError, RuntimeError, AttributeError, UnicodeError) as error:
            cause = getattr(error, "strerror", None) or error
            raise GeosarError(f"is truncated or damaged ({cause}); make or copy it again", self.path) from None


def _reopened(address: Path, group: str | None) -> Reader:
    """On a worker, which may still have the file open as it was before it grew; HDF5 would go on believing that."""
    close_readers(locate(address).file, unless_current=True)
    return Reader(address, group)


def number_of(attributes: Mapping[str, Any], name: str, path: Path, default: float | None = None) -> float:
    try:
        value = float(attributes.get(name, default))
    except (TypeError, ValueError):
        value = np.nan
    if not np.isfinite(value):
        raise GeosarError(f"lacks the attribute {name}, or it is not a number", path)
    return value


class Writer:
    """A new file, or a new `group` of one. Large variables are declared with `reserve` and filled with `put`.

    With dimensions that are `growing`, a file that is there is written on in place.
    """

    def __init__(
        self, path: Path, attributes: Mapping[str, Any], group: str = "", *, growing: Collection[str] = ()
    ) -> None:
        self._growing, file = growing, Path(path).absolute()
        self._dtypes: dict[str, Any] = {}
        with ExitStack() as stack, self._writing():
            if in_place := bool(group or (growing and file.exists())):
                close_readers(file)
            else:
                file = stack.enter_context(replacing(file))
            self._file = netCDF4.Dataset(file, "a" if in_place else "w", auto_complex=True)
            self._file.set_fill_off()
            self._dataset = self._file.createGroup(group) if group else self._file
            title = f"geosar {attributes.get('geosar_product', 'raster')}"
            self._dataset.setncatts({"Conventions": "CF-1.8", "title": title, **attributes})
            self._place = stack.pop_all()

    def __enter__(self) -> "Writer":
        return self

    def __exit__(self, *failure: Any) -> None:
        try:
            with self._writing():
                self._file.close()
        except OSError:
            if failure[0] is None:
                with self._place:
                    raise
        self._place.__exit__(*failure)

    def add(self, name: str, variable: Variable) -> None:
        values = variable.values.astype(np.int32) if variable.values.dtype == np.int64 else variable.values
        self.reserve(name, dict(zip(variable.dimensions, values.shape, strict=True)), values.dtype, variable.attributes)
        self.put(name, tuple(map(slice, values.shape)) or ..., values)

    def reserve(
        self, name: str, dimensions: Mapping[str, int], dtype: Any, attributes: Mapping[str, Any], fill: Any = None
    ) -> None:
        with self._writing():
            for dimension, size in dimensions.items():
                if dimension not in self._dataset.dimensions:
                    self._dataset.createDimension(dimension, None if dimension in self._growing else size)
            if not (self._growing and name in self._dataset.variables):
                chunks = _chunks(dimensions, self._growing)
                if np.dtype(dtype).kind == "c":
                    fill = False  # `set_fill_off` does not reach a compound, which would first be written as zeros
                self._dataset.createVariable(name, dtype, tuple(dimensions), fill_value=fill, chunksizes=chunks)
            self._dataset.variables[name].setncatts(attributes)
            self._dtypes[name] = dtype

    def allot(self, name: str) -> None:
        """Give a reserved variable its place in the file now, for others to fill."""
        with self._writing():
            variable = self._dataset.variables[name]
            variable[(-1,) * variable.ndim] = np.zeros((), self._dtypes[name])

    def put(self, name: str, where: Any, values: Array) -> None:
        with self._writing():
            self._dataset.variables[name][where] = values

    @contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            with _lock:
                yield
        except RuntimeError as error:
            raise OSError(f"{error}; is the disk full?") from None


def _chunks(dimensions: Mapping[str, int], growing: Collection[str]) -> list[int] | None:
    """Only what grows is stored in chunks: a layer in equal parts of its own, a small variable in runs."""
    if not any(name in growing for name in dimensions):
        return None
    run = 1 if "x" in dimensions else _CHUNK
    return [run if name in growing else math.ceil(size / math.ceil(size / _CHUNK)) for name, size in dimensions.items()]


def _attributes(owner: Any) -> dict[str, Any]:
    return {name: owner.getncattr(name) for name in owner.ncattrs()}


def _filled(values: Array) -> Array:
    return np.ma.filled(values, np.nan if values.dtype.kind in "fc" else 0)
