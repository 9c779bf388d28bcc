"""East, north and up from several lines of sight, by weighted least squares at each pixel."""

import math
from collections.abc import Sequence

import numpy as np

from geosar_cli.deformation.look import COMPONENTS, LAYERS, Look, Motion3d
from geosar_cli.errors import GeosarError
from geosar_cli.geometry.grid import Grid, outline
from geosar_cli.geometry.raster import Raster, resampled
from geosar_cli.runtime.capacity import memory_budget, parallel, spans
from geosar_cli.runtime.jit import kernel
from geosar_cli.runtime.messages import warn
from geosar_cli.runtime.tiles import Array, Sliceable, Window, extent, tiled

_LAYERS = (*COMPONENTS, *(f"{name}_sigma" for name in COMPONENTS), "condition", "residual", "looks")

_ILL_POSED, _UNSOLVABLE = 30.0, 1e5  # condition numbers
_SMALLEST_SIGMA = 1e-6  # a product's own reference pixel claims none


def decompose(looks: Sequence[Look], *, north: Raster | float | None = None, grid: Grid | None = None) -> Motion3d:
    """On `grid`, by default the first look's. `north` fixes that component, in the looks' units.

    A pixel with too few valid looks, or with looks that cannot tell the components apart, is NaN.
    """
    grid = grid or looks[0].grid
    if len({look.units for look in looks}) > 1:
        raise GeosarError(
            "some looks are displacements and some velocities; `geosar import --days` converts a velocity"
        )
    fixed = north.on(grid) if isinstance(north, Raster) else None if north is None else Raster.level(grid, north)
    _judge_geometry(looks, grid, north)

    def compute(part: Window) -> dict[str, Array]:
        data = np.empty((len(looks), len(LAYERS), *extent(part)), np.float32)
        for layers, look in zip(data, looks, strict=True):
            for index, values in enumerate(resampled(look.grid, list(look.layers.values()), grid, part)):
                layers[index] = values
        given = np.asarray(fixed.values[part], np.float32) if fixed else np.empty((0, 0), np.float32)
        out = np.empty((len(_LAYERS), *extent(part)), np.float32)
        parallel(lambda rows: _solve(data, given, rows.start, rows.stop, out), spans(out.shape[1], 16))
        return dict(zip(_LAYERS, out, strict=True))

    # Whole rows of a GeoTIFF's tiles.
    width = 256 * max(1, min(16, memory_budget() // (4 * 256**2 * (20 * len(looks) + 100))))
    return Motion3d(
        grid, {**tiled(grid.shape, (256, width), compute, **dict.fromkeys(_LAYERS, np.float32))}, looks[0].units
    )


def _judge_geometry(looks: Sequence[Look], grid: Grid, north: Raster | float | None) -> None:
    """Refuse looks that can solve no pixel, and warn of a direction that they hardly see."""
    names = [name for name in COMPONENTS if north is None or name != "north"]
    mend = "add a look from another direction" + (", or fix one component with --north" if north is None else "")
    if len(looks) < len(names):
        raise GeosarError(f"{len(names)} components need {len(names)} looks, and there are {len(looks)}; {mend}")
    places = grid.geodetic(*outline(grid, 7))
    vectors = np.array([[_nearest(look.grid, look.layers[name], *places) for name in names] for look in looks])
    seen = np.isfinite(vectors).all(axis=1)
    if (seen.sum(axis=0) < len(names)).all():
        return
    point = int(np.argmax(seen.sum(axis=0)))
    _, strengths, directions = np.linalg.svd(vectors[seen[:, point], :, point])
    condition, weak = strengths[0] / max(strengths[-1], 1e-30), directions[-1]
    weak *= np.sign(weak[np.argmax(abs(weak))])
    parts = ", ".join(f"{share:+.2f} {name}" for name, share in zip(names, weak, strict=True))
    direction = f"motion mostly {names[np.argmax(weak)]} ({parts})"
    if condition > _UNSOLVABLE:
        raise GeosarError(f"no look sees {direction}, so the components cannot be told apart; {mend}")
    if condition > _ILL_POSED:
        warn(
            f"the geometry is ill-posed, with a condition number of {condition:.0f}: {direction} is hardly seen; {mend}"
        )


def _nearest(grid: Grid, layer: Sliceable, latitude: Array, longitude: Array) -> Array:
    """Values at a few places, reading no more than those pixels."""
    rows, columns = grid.locate(latitude, longitude)
    return np.array([Raster(grid, layer).sample(*place) for place in zip(rows, columns, strict=True)])


@kernel
def _solve(data: Array, north: Array, first: int, last: int, out: Array) -> None:
    """`data` is (look, layer, row, column). A fixed north gets an equation of its own, apart from the rest."""
    fixed = north.size > 0
    for row in range(first, last):
        for column in range(out.shape[2]):
            given = north[row, column] if fixed else 0.0
            ee = en = eu = nn = nu = uu = de = dn = du = dd = weights = 0.0
            gee = gen = geu = gnn = gnu = guu = 0.0
            count = 0
            for look in range(len(data)):
                d, sigma = float(data[look, 0, row, column]), float(data[look, 1, row, column])
                e, n, u = (
                    float(data[look, 2, row, column]),
                    float(data[look, 3, row, column]),
                    float(data[look, 4, row, column]),
                )
                d -= n * given
                if not (math.isfinite(d + sigma + e + u) and sigma >= 0 and e * e + n * n + u * u > 0.25):
                    continue
                n, w = 0.0 if fixed else n, 1 / max(sigma, _SMALLEST_SIGMA) ** 2
                ee, en, eu, nn, nu, uu = (
                    ee + w * e * e,
                    en + w * e * n,
                    eu + w * e * u,
                    nn + w * n * n,
                    nu + w * n * u,
                    uu + w * u * u,
                )
                gee, gen, geu, gnn, gnu, guu = (
                    gee + e * e,
                    gen + e * n,
                    geu + e * u,
                    gnn + n * n,
                    gnu + n * u,
                    guu + u * u,
                )
                de, dn, du, dd = de + w * d * e, dn + w * d * n, du + w * d * u, dd + w * d * d
                weights, count = weights + w, count + 1
            if fixed:
                nn, gnn = weights, (gee + guu) / 2
            condition = _condition(gee, gen, geu, gnn, gnu, guu) if count >= 3 - fixed else np.inf
            out[8, row, column] = count
            if not condition < _UNSOLVABLE:
                for layer in range(8):
                    out[layer, row, column] = np.nan
                continue
            cee, cnn, cuu = nn * uu - nu * nu, ee * uu - eu * eu, ee * nn - en * en
            cen, ceu, cnu = eu * nu - en * uu, en * nu - eu * nn, en * eu - ee * nu
            scale = 1 / (ee * cee + en * cen + eu * ceu)
            east, found, up = (
                scale * (cee * de + cen * dn + ceu * du),
                scale * (cen * de + cnn * dn + cnu * du),
                scale * (ceu * de + cnu * dn + cuu * du),
            )
            out[0, row, column], out[1, row, column], out[2, row, column] = east, given + found, up
            out[3, row, column], out[5, row, column] = math.sqrt(scale * cee), math.sqrt(scale * cuu)
            out[4, row, column] = 0.0 if fixed else math.sqrt(scale * cnn)
            out[6, row, column] = condition
            misfit = max(dd - east * de - found * dn - up * du, 0.0) if count > 3 - fixed else 0.0
            out[7, row, column] = math.sqrt(misfit / weights)


@kernel
def _condition(a: float, b: float, c: float, d: float, e: float, f: float) -> float:
    """The root of the ratio of the extreme eigenvalues of [[a, b, c], [b, d, e], [c, e, f]], by Viète's formula."""
    mean = (a + d + f) / 3
    a, d, f = a - mean, d - mean, f - mean
    spread = math.sqrt((a * a + d * d + f * f + 2 * (b * b + c * c + e * e)) / 6) + 1e-30
    determinant = a * (d * f - e * e) - b * (b * f - c * e) + c * (b * e - c * d)
    cosine = math.cos(math.acos(min(max(determinant / (2 * spread**3), -1.0), 1.0)) / 3)
    least = mean - spread * (cosine + math.sqrt(3 * max(1 - cosine * cosine, 0.0)))
    return math.sqrt((mean + 2 * spread * cosine) / least) if least > 0 else np.inf
