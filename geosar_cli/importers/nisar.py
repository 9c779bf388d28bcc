"""What NISAR's HDF5 products share: their channels, times, orbit, complex samples and valid samples."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from geosar_cli.errors import GeosarError
from geosar_cli.formats.signatures import binary_kind
from geosar_cli.formats.times import epoch_and_seconds
from geosar_cli.geometry.earth import POLAR_RADIUS, norm
from geosar_cli.orbit.ephemeris import Arc
from geosar_cli.orbit.time import Instant
from geosar_cli.runtime.labelled import Variable
from geosar_cli.runtime.messages import blame, warn
from geosar_cli.runtime.tiles import Array

_PRODUCTS = {"RRSD": "L0B", "RSLC": "RSLC", "SLC": "RSLC"}  # by the name of their group; SLC is the older one
_POLARISATIONS = ("HH", "VV", "HV", "VH", "RH", "RV", "LH", "LV")  # sent, then received; the first is the default
_ORBIT_ERROR = 0.01  # m between two states, above which there is a warning: half a radian at L band


@dataclass(frozen=True)
class Channel:
    """One polarisation of one frequency of one band. `root` is its product's group, and `samples` its dataset."""

    product: str
    band: str
    frequency: str
    polarisation: str
    root: str
    samples: str

    def __str__(self) -> str:
        return f"{self.band} band, frequency {self.frequency}, {self.polarisation}"


@contextmanager
def opened(path: Path) -> Iterator[h5py.File]:
    """The file, with every fault that is met while it is open blamed on it."""
    with blame(path):
        try:
            with h5py.File(path, "r", locking=False) as file:
                yield file
        except OSError as error:
            raise GeosarError(f"is truncated, or cannot be read as HDF5 ({error})") from None


def is_nisar(path: Path) -> bool:
    """Whether it is HDF5 with the group of one of NISAR's two radars."""
    if binary_kind(path) != "NetCDF" or not h5py.is_hdf5(path):
        return False
    with opened(path) as file:
        return any(f"science/{band}SAR" in file for band in "LS")


def channels_of(path: Path) -> list[Channel]:
    """Those that are there. A file's own lists may name more."""
    with opened(path) as file:
        return list(_channels(file))


def listing(channels: list[Channel]) -> str:
    names: dict[str, list[str]] = {}
    for each in channels:
        names.setdefault(f"{each.band} band, frequency {each.frequency}", []).append(each.polarisation)
    return "; ".join(f"{', '.join(some)} in {place}" for place, some in names.items())


def choose_channel(path: Path, band: str | None, frequency: str | None, polarisation: str | None) -> Channel:
    """The first channel that matches all that is asked for."""
    if not (present := channels_of(path)):
        raise GeosarError("has neither NISAR L0B echoes nor an RSLC image, and no other product is imported", path)
    asked = {"band": band, "frequency": frequency, "polarisation": polarisation}
    wanted = {name: value.upper() for name, value in asked.items() if value}
    for each in present:
        if all(getattr(each, name) == value for name, value in wanted.items()):
            return each
    words = " and ".join(f"{name} {value}" for name, value in wanted.items())
    raise GeosarError(f"has nothing of {words}; it has {listing(present)}", path)


def _channels(file: h5py.File) -> Iterator[Channel]:
    for band in "LS":
        for group, product in _PRODUCTS.items():
            root = f"/science/{band}SAR/{group}"
            for frequency in "AB" if root in file else "":
                for name in _POLARISATIONS:
                    within = f"tx{name[0]}/rx{name[1]}/" if product == "L0B" else ""
                    if (samples := f"{root}/swaths/frequency{frequency}/{within}{name}") in file:
                        yield Channel(product, band, frequency, name, root, samples)


def member(group: h5py.Group, name: str) -> Any:
    """A dataset or a group. Versions of the format differ in the case of letters, as in UTCtime and UTCTime."""
    for part in name.split("/"):
        found = next((key for key in group if key.lower() == part.lower()), None)
        if found is None:
            raise GeosarError(f"lacks {group.name}/{part}")
        group = group[found]
    return group


def positive(group: h5py.Group, name: str) -> float:
    value = float(np.ravel(member(group, name)[()])[0])
    if not 0 < value < math.inf:
        raise GeosarError(f"its {name} is {value:g}, and must be positive")
    return value


def text(value: Any) -> str:
    value = np.ravel(value)[0]
    return (value.decode(errors="replace") if isinstance(value, bytes) else str(value)).strip("\0 ")


def look_side(product: h5py.Group) -> int:
    """+1 for a radar that looks to the right of its track, and −1 to the left."""
    side = text(member(product.parent, "identification/lookDirection")[()])
    if side.lower() not in ("left", "right"):
        raise GeosarError(f"its lookDirection is {side!r}, where left or right is needed")
    return 1 if side.lower() == "right" else -1


def read_times(dataset: h5py.Dataset, epoch: Instant | None = None) -> tuple[Instant, Array]:
    """An epoch, by default its own, and the seconds from that to each time. Every table may have its own."""
    if "units" not in dataset.attrs:
        raise GeosarError(f"{dataset.name} has no units, so its epoch is not known")
    own, seconds = epoch_and_seconds(Variable(("time",), dataset[()], {"units": text(dataset.attrs["units"])}))
    return (own, seconds) if epoch is None else (epoch, seconds + (own - epoch))


def read_states(group: h5py.Group, epoch: Instant, first: float, last: float, path: Path) -> Arc:
    """The Earth-fixed states of an `orbit` group, which must reach from `first` to `last` seconds after `epoch`."""
    time = read_times(member(group, "time"), epoch)[1]
    position, velocity = (np.asarray(member(group, name), float) for name in ("position", "velocity"))
    if len(time) < 2 or not position.shape == velocity.shape == (len(time), 3) or not np.all(np.diff(time) > 0):
        raise GeosarError("its orbit must have two or more positions and velocities, in order of time")
    if not (np.all(norm(position) > 0.99 * POLAR_RADIUS) and np.all(norm(velocity) > 0)):
        raise GeosarError("its orbit has states that are missing, at rest or inside the Earth")
    if first < time[0] or last > time[-1]:
        raise GeosarError(
            f"its orbit, from {epoch + time[0]} to {epoch + time[-1]}, does not cover its lines, "
            f"from {epoch + first} to {epoch + last}"
        )
    if (error := _interpolation_error(time, position, velocity, np.linspace(first, last, 65))) > _ORBIT_ERROR:
        warn(f"{path}: its orbit has so few states that positions between them may be {error:.2g} m off")
    return Arc(time, position, velocity)


def _interpolation_error(time: Array, position: Array, velocity: Array, wanted: Array) -> float:
    """Hermite's remainder through the n nearest states of a circle, R·ω²ⁿ·Π(t − t_k)² / (2n)!, in metres."""
    count, radius = min(4, len(time)), norm(position[0])
    angles = np.sort(abs(wanted[:, None] - time), axis=1)[:, :count] * norm(velocity[0]) / radius
    return float(radius * np.prod(angles**2, axis=1).max() / math.factorial(2 * count))


def valid_runs(group: h5py.Group, shape: tuple[int, int]) -> Array:
    """(run, line, 2): each line's good samples, from the first up to the last; all of them if the file does not say."""
    count = int(np.ravel(group["numberOfSubSwaths"][()])[0]) if "numberOfSubSwaths" in group else 1
    runs = [group[name][()] for k in range(count) if (name := f"validSamplesSubSwath{k + 1}") in group]
    if any(run.shape != (shape[0], 2) for run in runs):
        raise GeosarError(f"its validSamplesSubSwath tables do not have two numbers for each of {shape[0]} lines")
    return np.clip(np.array(runs or [np.tile([0, shape[1]], (shape[0], 1))], float), 0, shape[1]).astype(np.int32)


def is_valid(runs: Array, columns: slice) -> Array:
    """(line, column): whether each sample lies in one of the `runs` of its line."""
    index = np.arange(columns.start, columns.stop, dtype=np.int32)
    return np.any((index >= runs[..., :1]) & (index < runs[..., 1:]), axis=0)


def complex_samples(raw: Array, table: Array | None = None) -> Array:
    """Complex64 from complex numbers, from pairs of floats, or from pairs of indices into a `table`."""
    if raw.dtype.kind == "c":
        return raw.astype(np.complex64, copy=False)
    if raw.dtype.names != ("r", "i"):
        raise GeosarError(f"its samples are of the type {raw.dtype}, and not complex")
    parts = [raw["r"], raw["i"]]
    if parts[0].dtype.kind != "f":
        if table is None:
            raise GeosarError("its samples are indices, and it lacks the table BFPQLUT that decodes them")
        if max(part.max(initial=0) for part in parts) >= len(table):
            raise GeosarError("its samples point beyond the end of its table BFPQLUT")
        parts = [table[part] for part in parts]
    values = np.empty(raw.shape, np.complex64)
    values.real, values.imag = parts
    return values
