"""Other producers' displacements, velocities and unwrapped interferograms, in geosar's signs and units."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from geosar_cli.deformation.look import DISPLACEMENT, VELOCITY, Look
from geosar_cli.errors import GeosarError
from geosar_cli.geometry.grid import Grid
from geosar_cli.geometry.raster import Raster
from geosar_cli.importers._mintpy import read_mintpy
from geosar_cli.importers.terrain import read_placed
from geosar_cli.insar.products import Origin, Unwrapped, phase_sigma
from geosar_cli.orbit.time import DAY, YEAR, Instant
from geosar_cli.runtime.messages import blame, warn
from geosar_cli.runtime.tiles import Array, Lazy, Sliceable, constant, mapped

_SENTINEL_WAVELENGTH = 299792458 / 5.405e9
_ASSUMED_LOOKS, _ASSUMED_SIGMA, _ASSUMED_COHERENCE = 20.0, 0.005, 0.7


@dataclass(frozen=True)
class _Producer:
    """`roles` gives the pattern of each kind of file's name; `metres` is the unit of its motion."""

    roles: dict[str, str]
    geometry: tuple[str, ...] = ()
    sight: Callable[..., Any] = lambda *parts: parts
    metres: float = 1.0
    zero_is_void: tuple[str, ...] = ("phase",)


_PRODUCERS = {
    "licsar": _Producer(
        {
            **{name: rf"(^|[._]){name[0]}(\.geo)?\.tiff?$" for name in ("east", "north", "up")},
            "sigma": r"vstd",
            "velocity": r"(^|[._])vel[._]",
            "displacement": r"(^|[._])(cum|disp|los)[._]",
            "phase": r"[._]unw[._]",
            "coherence": r"[._]cc[._]",
            "mask": r"(^|[._])mask[._]",
        },
        ("east", "north", "up"),
        metres=1e-3,
    ),
    "hyp3": _Producer(
        {
            "theta": r"lv_theta",
            "phi": r"lv_phi",
            "displacement": r"los_disp",
            "phase": r"unw_phase",
            "coherence": r"(^|_)corr[._]",
            "mask": r"water_mask",
        },
        ("theta", "phi"),
        lambda theta, phi: (np.cos(theta) * np.cos(phi), np.cos(theta) * np.sin(phi), np.sin(theta)),
        zero_is_void=("phase", "theta"),
    ),
    "mintpy": _Producer(
        {
            "incidence": r"inc(idence)?_?angle|incidence",
            "azimuth": r"az(imuth)?_?angle|azimuth",
            "sigma": r"velocity_?std",
            "velocity": r"velocity",
            "displacement": r"timeseries|displacement",
            "mask": r"mask",
        },
        ("incidence", "azimuth"),
        lambda i, a: (
            -np.sin(np.radians(i)) * np.sin(np.radians(a)),
            np.sin(np.radians(i)) * np.cos(np.radians(a)),
            np.cos(np.radians(i)),
        ),
        zero_is_void=("incidence",),
    ),
    "pyrate": _Producer({"coherence": r"[._](cc|coh|cor)[._]", "phase": r"unw|ifg"}),
}


@dataclass(frozen=True)
class _Layer:
    path: Path
    raster: Raster
    tags: dict[str, Any]


def import_product(
    paths: Sequence[Path],
    producer: str,
    *,
    sigma: float | None = None,
    days: float | None = None,
    wavelength: float | None = None,
) -> Look | Unwrapped:
    """A look from a displacement or a velocity with its geometry, or else an unwrapped interferogram.

    Parameters
    ----------
    paths : the files of one product under their producer's own names, or directories of them
    producer : "licsar", "hyp3", "mintpy" or "pyrate"
    sigma : of the motion, m or m a year, in place of the producer's
    days : turns a velocity into the displacement of so many days
    wavelength : of the phase, m; by default its tag, or else Sentinel-1's
    """
    if (style := _PRODUCERS.get(producer)) is None:
        raise GeosarError(f"the producer {producer!r} is not one of {', '.join(_PRODUCERS)}")
    layers = _gather([Path(path) for path in paths], style)
    main = next((role for role in ("velocity", "displacement", "phase") if role in layers), None)
    if main is None:
        raise GeosarError(f"no file is named as a velocity, displacement or unwrapped phase of {producer} is")
    grid = layers[main].raster.grid

    def layer(role: str) -> Sliceable:
        raster = layers[role].raster
        if role in style.zero_is_void:
            raster = replace(
                raster, values=mapped(raster.values, lambda block: np.where(block == 0, np.nan, block), np.float32)
            )
        return raster.on(grid).values

    def masked(role: str, scale: float) -> Lazy:
        values, mask = layer(role), layer("mask") if "mask" in layers else constant(grid.shape, 1)
        return Lazy(grid.shape, np.float32, lambda window: np.where(mask[window] > 0.5, scale * values[window], np.nan))

    coherence = _coherence(layer("coherence")) if "coherence" in layers else None
    missing = [role for role in style.geometry if role not in layers]
    sight = None if missing or not style.geometry else _sight(grid, style, [layer(role) for role in style.geometry])
    wavelength = wavelength or float(layers[main].tags.get("WAVELENGTH_METRES", _SENTINEL_WAVELENGTH))
    if main == "phase":
        if coherence is None:
            warn(f"no coherence file came with {layers[main].path}, so {_ASSUMED_COHERENCE} is assumed")
        phase, origin = masked("phase", 1), Origin(*_dates(layers[main]), wavelength, sight)
        weights = coherence or constant(grid.shape, _ASSUMED_COHERENCE)
        return Unwrapped(grid, phase, weights, mapped(phase, np.isfinite, np.int32), _ASSUMED_LOOKS, origin=origin)

    if sight is None:
        raise GeosarError(f"the look's geometry is incomplete: no file gives its {' or '.join(missing)}")
    if days and main != "velocity":
        raise GeosarError("--days converts a velocity, and this is a displacement", layers[main].path)
    span = days * DAY / YEAR if days else 1.0
    if not sigma and "sigma" in layers and main == "velocity":
        spread = masked("sigma", style.metres * span)
    elif not sigma and coherence is not None:
        spread = mapped(
            coherence, lambda block: phase_sigma(block, _ASSUMED_LOOKS) * wavelength / (4 * np.pi), np.float32
        )
    else:
        if not sigma:
            warn(f"nothing gives the sigma of {layers[main].path}, so {_ASSUMED_SIGMA} is assumed; --sigma sets it")
        spread = mapped(constant(grid.shape, (sigma or _ASSUMED_SIGMA) * span), np.asarray, np.float32)
    units = VELOCITY if main == "velocity" and not days else DISPLACEMENT
    return Look(grid, masked(main, style.metres * span), spread, *sight, units, f"as {producer} left it")


def _gather(paths: Sequence[Path], style: _Producer) -> dict[str, _Layer]:
    """By role. A file that is named outright holds against one that is found in a directory."""

    def role_of(path: Path) -> str | None:
        return next((role for role, pattern in style.roles.items() if re.search(pattern, path.name.lower())), None)

    def read(path: Path) -> dict[str, _Layer]:
        if path.suffix.lower() == ".h5":
            return {role: _Layer(path, raster, {}) for role, raster in read_mintpy(path).items()}
        if (role := role_of(path)) is None:
            return {}
        found = read_placed(path)
        return {role: _Layer(path, Raster(found.grid, next(iter(found.bands.values())).values), found.attributes)}

    def merged(files: list[Path], taken: dict[str, _Layer]) -> dict[str, _Layer]:
        layers: dict[str, _Layer] = {}
        for path in files:
            for role, layer in read(path).items():
                if role in layers and role not in taken:
                    raise GeosarError(
                        f"{layers[role].path} and {path} are both its {role}; name one, and import one product a call"
                    )
                layers[role] = layer
        return layers | taken

    named = merged([path for path in paths if not path.is_dir()], {})
    inside = [
        file
        for path in paths
        if path.is_dir()
        for file in sorted(path.iterdir())
        if file.suffix.lower() in (".tif", ".tiff", ".h5")
    ]
    if {"velocity", "displacement", "phase"} & set(named):
        inside = [file for file in inside if role_of(file) not in ("velocity", "displacement", "phase")]
    layers = merged(inside, named)
    if "phase" in layers and "coherence" not in layers:
        path = layers["phase"].path
        if dates := _DATES.search(path.name):
            beside = [
                file
                for file in sorted(path.parent.glob("*.tif"))
                if dates[0] in file.name and role_of(file) == "coherence"
            ]
            layers |= read(beside[0]) if len(beside) == 1 else {}
    return layers


_DATES = re.compile(r"((?:19|20)\d{6}(?:T\d{6})?)[-_]((?:19|20)\d{6}(?:T\d{6})?)")


def _dates(layer: _Layer) -> tuple[Instant, Instant]:
    """Of the reference and the secondary, in the producer's own order."""
    with blame(layer.path):
        if "FIRST_DATE" in layer.tags and "SECOND_DATE" in layer.tags:
            texts = [
                f"{layer.tags[f'{which}_DATE']} {layer.tags.get(f'{which}_TIME', '')}" for which in ("FIRST", "SECOND")
            ]
        elif dates := _DATES.search(layer.path.name):
            texts = list(dates.groups())
        else:
            raise GeosarError("has no dates, in its tags or as YYYYMMDD_YYYYMMDD in its name")
        return Instant.parse(texts[0]), Instant.parse(texts[1])


def _coherence(values: Sliceable) -> Sliceable:
    """LiCSAR stores it in bytes."""
    scale = 255 if np.fmax.reduce(values[:, :], axis=None) > 1.5 else 1
    return mapped(values, lambda block: block / scale, np.float32)


def _sight(grid: Grid, style: _Producer, parts: list[Sliceable]) -> tuple[Lazy, Lazy, Lazy]:
    def component(index: int) -> Lazy:
        def fetch(window: Any) -> Array:
            vector = np.array(style.sight(*(part[window] for part in parts)))
            return np.where(abs(np.linalg.norm(vector, axis=0) - 1) < 0.02, vector[index], np.nan)

        return Lazy(grid.shape, np.float32, fetch)

    return component(0), component(1), component(2)
