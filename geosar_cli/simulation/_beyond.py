"""The ambiguities of the ground beyond the scene, which is taken to have the scene's mean σ⁰.

The budget gives each pixel x its ambiguous patches x_k, and the ratio r_k of each one's power to the pixel's own.
Those that lie in the scene are simulated as they are. The others, of total ratio r_out, are stood in for: every
scatterer gets a second amplitude, drawn anew in each pass, of the power σ⁰·A·q. Here A is the level ground that has
the ranges and Dopplers of its cell, so that neither slope nor shadow shows in it.

A pixel hears the second amplitudes of its patches in the scene too, so that q must satisfy

    q(x) + Σ r_k·q(x_k) = r_out(x),  q ≥ 0.

Under a beam that stares, all those patches hear the same ground beyond, and q = r_out / (1 + Σ r_k). A few rounds of
scaling mend that for a strip, but for an excess of r_k·r_out one ambiguity's distance from its ends.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from geosar_cli.geometry.aperture import pixel_axes
from geosar_cli.geometry.earth import local_axes, norm, to_geodetic
from geosar_cli.geometry.grid import Grid, outline
from geosar_cli.instrument.ambiguities import Ambiguities, Pixel, require_reach
from geosar_cli.instrument.illumination import Illumination
from geosar_cli.runtime.tiles import Array, Window
from geosar_cli.simulation._ground import Ground, Scatterers, nodes_of
from geosar_cli.simulation._lighting import Lighting
from geosar_cli.simulation._random import gaussians, stream_of

_NODES_A_WIDTH, _FEWEST_NODES, _MOST_NODES = 8, 3, 15  # along each side of the scene, at which the budget is asked
_MAP_SIDE = 257  # of the map of ratios; the scene's edge is followed to one step of it
_MOST_FOLLOWED = 24  # of the strongest patches that cross that edge; the rest are in or out as a whole at each node
_ROUNDS = 6  # of scaling q by what a pixel should hear over what it does
_HALVINGS = 8  # of the step between two nodes, to find the edge of the beam

_Order = tuple[int, ...]  # in azimuth and in range, and whether it is across the track


@dataclass(frozen=True)
class Beyond:
    """`shares` (rows, columns) is q, on an even map from corner to corner of the ground's lattice."""

    light: Lighting
    ground: Ground
    shares: Array

    @classmethod
    def of(cls, light: Lighting, ground: Ground) -> "Beyond | None":
        """None if no ground is imaged. It is an error if a pattern's table does not reach the first ambiguities."""
        survey, lattice = light.survey, ground.lattice
        budget = Illumination(
            replace(survey, radar=replace(survey.radar, aperture=light.duration)), light.instrument, light.time
        )
        if not len(nodes := _lit_nodes(light, budget, ground)):
            return None
        points = lattice.position(nodes[:, 0], nodes[:, 1], survey.site.height_m)
        found = [Pixel(budget, point).ambiguities(light.prf) for point in points]
        require_reach(light.instrument.antenna.pattern, min(found, key=lambda each: each.needed), light.prf)
        sums, patches = _sorted(light, lattice, nodes, found, np.mean(budget.span(points), axis=0))

        pixels = np.column_stack(outline(lattice, _MAP_SIDE))
        # Amplitudes are smoother than powers near a null of the pattern.
        parts = [np.sqrt(sums), *(np.column_stack([np.sqrt(patch[:, 0]), patch[:, 1:]]) for patch in patches)]
        mapped = _interpolated(nodes, np.hstack(parts), pixels)
        inside, outside = mapped[:, :2].T ** 2
        aliases = []
        for first in range(2, mapped.shape[1], 3):
            ratio, places = mapped[:, first] ** 2, pixels + mapped[:, first + 1 : first + 3]
            within = _within(lattice, places)
            outside += ratio * ~within
            steps = np.round(places * within[:, None] / ground.cells * (_MAP_SIDE - 1)).astype(int)
            aliases.append((ratio * within, steps @ [_MAP_SIDE, 1]))
        shares = outside / (1 + inside + sum(ratio for ratio, _ in aliases))
        for _ in range(_ROUNDS if aliases else 0):
            heard = shares * (1 + inside) + sum(ratio * shares[where] for ratio, where in aliases)
            shares *= outside / np.maximum(heard, 1e-30)
        return cls(light, ground, shares.reshape(_MAP_SIDE, _MAP_SIDE))

    def amplitudes(self, cells: Window, found: Scatterers, second: float) -> Array:
        """The second amplitude (n,) of the scatterers of some cells, which the beam is on at that moment."""
        lattice, light = self.ground.lattice, self.light
        places = (
            (np.arange(part.start, part.stop) + 0.5) / size * (_MAP_SIDE - 1)
            for part, size in zip(cells, self.ground.cells, strict=True)
        )
        by_rows, by_columns = (np.maximum(1 - abs(each[:, None] - np.arange(_MAP_SIDE)), 0) for each in places)
        near = by_columns.any(axis=0)
        shares = by_rows @ self.shares[:, near] @ by_columns[:, near].T
        row, column = ((part.start + part.stop) / 2 for part in cells)
        centre, steps = pixel_axes(lattice, row, column, self.ground.lowest)
        state = light.survey.orbit.state(light.time, second)
        # A move along this direction changes neither the range nor the Doppler.
        unseen = np.cross(centre - state.position, state.velocity)
        down, right, rise = np.linalg.solve(np.column_stack([*steps, local_axes(centre)[2]]), unseen)
        height = np.asarray(self.ground.height.values[nodes_of(cells)], float)
        by_row, by_column = np.diff(height[:, 1:] + height[:, :-1], axis=0), np.diff(height[1:] + height[:-1], axis=1)
        area = norm(np.cross(*steps)) * abs(1 - (down * by_row + right * by_column) / (2 * rise))
        power = np.nan_to_num(self.ground.mean_backscatter * area * shares).ravel()[found.index]
        return np.sqrt(power) * gaussians(self.ground.seed, stream_of("beyond", light.time.isoformat(3)), found.cell)


def _lit_nodes(light: Lighting, budget: Illumination, ground: Ground) -> Array:
    """The rows and columns (n, 2) of a coarse lattice's nodes that are imaged, and of the beam's edge between them."""
    lattice = ground.lattice

    def lit(nodes: Array) -> Array:
        return np.isfinite(budget.span(lattice.position(nodes[:, 0], nodes[:, 1], light.survey.site.height_m))[0])

    along, over = np.ptp(light.angles(np.zeros(1), ground.bounds()), axis=1)[:, 0]
    # Along a strip only its ends differ.
    span = max(min(along, 1) if budget.aperture.sweeps else along, over)
    count = int(np.clip(math.ceil(_NODES_A_WIDTH * span) | 1, _FEWEST_NODES, _MOST_NODES))
    # The nodes lie over the part that is imaged, which may be small.
    fine = np.column_stack(outline(lattice, _MAP_SIDE))
    if not len(imaged := fine[lit(fine)]):
        return imaged
    sides = (np.linspace(low, high, count) for low, high in zip(imaged.min(axis=0), imaged.max(axis=0), strict=True))
    nodes = np.stack(np.meshgrid(*sides, indexing="ij"), axis=-1)
    seen = lit(nodes.reshape(-1, 2)).reshape(count, count)
    pairs = [
        (each[first][edge], each[second][edge])
        for each, mask in ((nodes, seen), (nodes.transpose(1, 0, 2), seen.T))
        for first, second in ((slice(1, None), slice(-1)), (slice(-1), slice(1, None)))
        for edge in [mask[first] & ~mask[second]]
    ]
    inner, outer = (np.vstack(ends) for ends in zip(*pairs, strict=True))
    for _ in range(_HALVINGS if len(inner) else 0):
        within = lit(middle := (inner + outer) / 2)[:, None]
        inner, outer = np.where(within, middle, inner), np.where(within, outer, middle)
    return np.unique(np.vstack([nodes[seen], inner, imaged[len(imaged) // 2]]), axis=0)


def _sorted(
    light: Lighting, lattice: Grid, nodes: Array, found: list[Ambiguities], seconds: Array
) -> tuple[Array, list[Array]]:
    """Σ r_k and r_out (node, 2), but for the patches that are followed: their ratio and offset in pixels (node, 3)."""
    corners = lattice.position(*outline(lattice, 2))
    diagonal, points = (
        norm(corners[0] - corners[3]),
        lattice.position(nodes[:, 0], nodes[:, 1], light.survey.site.height_m),
    )
    sums, near = np.zeros((len(nodes), 2)), dict[_Order, Array]()
    for k, each in enumerate(found):
        # Its distance from its pixel hardly changes from node to node, so a patch is close at all of them or at none.
        close = (norm(each.position - points[k]) < diagonal) & ~each.beyond_table
        close &= light.within_reach(seconds[k], each.position)
        sums[k, 1] = each.ratio[~close].sum()
        offsets = np.column_stack(lattice.locate(*to_geodetic(each.position[close])[:2])) - nodes[k]
        orders = np.column_stack([each.azimuth_order, each.range_order, each.mirrored])[close].tolist()
        for order, values in zip(orders, np.column_stack([each.ratio[close], offsets]), strict=True):
            near.setdefault(tuple(order), np.full((len(nodes), 3), np.nan))[k] = values
    patches = sorted(near.values(), key=lambda patch: -np.nanmax(patch[:, 0]))
    for patch in patches:
        patch[np.isnan(patch[:, 0])] = 0, *np.nanmean(patch[:, 1:], axis=0)
    for patch in patches[_MOST_FOLLOWED:]:
        sums[np.arange(len(nodes)), np.where(_within(lattice, nodes + patch[:, 1:]), 0, 1)] += patch[:, 0]
    return sums, patches[:_MOST_FOLLOWED]


def _within(lattice: Grid, pixels: Array) -> Array:
    """Whether rows and columns (n, 2) lie among a lattice's nodes, where the scatterers are."""
    return np.all((pixels >= 0) & (pixels <= np.array(lattice.shape) - 1), axis=1)


def _interpolated(nodes: Array, values: Array, pixels: Array) -> Array:
    """Values (node, k) at other rows and columns (n, 2): linear between the nodes, and the nearest beyond them."""
    from scipy.interpolate import griddata

    nearest = griddata(nodes, values, pixels, "nearest")
    if np.linalg.matrix_rank(nodes - nodes[0], tol=1e-6) < 2:
        return nearest
    between = griddata(nodes, values, pixels, "linear")
    return np.where(np.isnan(between), nearest, between)
