"""The slowly varying phase θ_i between passes, from the wavenumbers that they share.

Passes add coherently only once their atmospheres and orbit errors are removed. Two passes i and j, filtered to
their common band, see the same speckle, so their smoothed interferogram measures the difference:

    L_ij = ⟨I_i·conj(I_j)⟩ ∝ exp(j·(θ_i − θ_j)).

The phases maximise Re Σ L_ij·exp(−j·(θ_i − θ_j)) with θ_0 = 0, by iterating θ_i = arg Σ_j L_ij·exp(jθ_j). L is held
on a lattice of cells (rows, columns), and exp(jθ) as (pass, rows, columns).
"""

from collections.abc import Sequence
from itertools import combinations

import numpy as np

from geosar_cli.geometry.radar_data import Slc
from geosar_cli.geometry.raster import on_lattice
from geosar_cli.imaging._mosaic import Mosaic
from geosar_cli.imaging._pieces import HALO, Piece
from geosar_cli.insar.band import spectrum_of
from geosar_cli.insar.smoothing import FWHM_IN_SIGMAS, block_sum, blur, unit_phasors
from geosar_cli.runtime import fft
from geosar_cli.runtime.capacity import thread_count
from geosar_cli.runtime.jit import kernel
from geosar_cli.runtime.messages import progress
from geosar_cli.runtime.tiles import Array, Window, windows
from geosar_cli.runtime.workers import each

# These are empirical.
LEAST_OVERLAP = 0.005  # of a spectrum, to link two passes; the default window then holds about 100 looks at best

_CELL = 16  # pixels along a cell of the lattice, well within the default window
_DEFAULT_WIDTH = 100  # pixels at half maximum; a wider window has less noise, and follows less of the atmosphere
_SCENE_WEIGHT = 1e-3  # of the whole scene's mean in each cell, which prevails where a pair has little signal
_SWEEPS = 10  # of the iteration, which starts from the strongest links and so has little left to do


class Alignment:
    """Each pass's phase against the first, on a lattice of cells.

    Parameters
    ----------
    images : the passes, on one grid
    block : pixels a side that are filtered at a time, a multiple of the cell
    smooth : full width at half maximum of the Gaussian average, m; None for the default in pixels
    """

    def __init__(self, images: Sequence[Slc], block: int, smooth: float | None) -> None:
        grid = images[0].grid
        shape = tuple(-(-size // block) * block for size in grid.shape)
        sums = {
            pair: np.zeros((shape[0] // _CELL, shape[1] // _CELL), np.complex64)
            for pair in combinations(range(len(images)), 2)
        }

        def measure(window: Window) -> dict[tuple[int, int], Array]:
            products = _overlap_products(images, window)
            return {pair: block_sum(product, (_CELL, _CELL)) for pair, product in products.items()}

        blocks = windows(shape, (block, block))
        for window, found in zip(progress(blocks, "aligning"), each(measure, blocks, 4 * thread_count()), strict=True):
            cells = tuple(slice(part.start // _CELL, part.stop // _CELL) for part in window)
            for pair, values in found.items():
                sums[pair][cells] = values
        down, across = (
            (smooth / step if smooth else _DEFAULT_WIDTH) / FWHM_IN_SIGMAS / _CELL for step in grid.spacing()
        )
        links = {
            pair: blur(values, (down, across)) + _SCENE_WEIGHT * values.mean()
            for pair, values in sums.items()
            if values.any()
        }
        self.phasors = _synchronised(links, len(images), sums[0, 1].shape)

    def at(self, index: int, window: Window) -> Array:
        """exp(j·phase) of one pass at the pixels of a window."""
        rows, columns = ((np.arange(span.start, span.stop) + 0.5) / _CELL - 0.5 for span in window)
        return unit_phasors(on_lattice(self.phasors[index], rows, columns))


def _overlap_products(images: Sequence[Slc], window: Window) -> dict[tuple[int, int], Array]:
    """first × conj(second) of each pair that overlaps, in their common band alone."""
    mosaic = Mosaic([spectrum_of(image, window) for image in images])
    pieces = [Piece.of(image, window) for image in images]
    spectra = [fft.forward2(piece.baseband) for piece in pieces]
    core = (slice(HALO, -HALO),) * 2
    products = {}
    for pair in combinations(range(len(images)), 2):
        if mosaic.overlaps[pair] >= LEAST_OVERLAP:
            first, second = (
                fft.inverse2(_common(mosaic, k, pair, spectra[k]))[core] * pieces[k].carrier[core] for k in pair
            )
            products[pair] = first * second.conj()
    return products


def _common(mosaic: Mosaic, own: int, pair: tuple[int, int], values: Array) -> Array:
    """A pass's spectrum, faded to zero wherever either pass has no signal."""
    sides = [
        side
        for spectrum in (mosaic.spectra[k] for k in pair)
        for side in spectrum.fractions(np.vstack([np.eye(2), mosaic.spectra[own].centre - spectrum.centre]))
    ]
    return _faded(values, np.fft.fftfreq(len(values)).astype(np.float32), np.array(sides, np.float32))


@kernel
def _faded(values: Array, frequency: Array, sides: Array) -> Array:
    """Each of `sides` is a linear form x of the two frequencies, which is ±½ at the edges of a band.

    Its weight is 1 up to |x| = 0.45, and falls linearly to 0 at the edge.
    """
    out, weight = np.empty_like(values), np.empty_like(frequency)
    zero, one, ten, twenty = np.float32(0), np.float32(1), np.float32(10), np.float32(20)
    for row in range(len(values)):
        weight[:] = 1
        for side in sides:
            start, slope = side[0] * frequency[row] + side[2], side[1]
            for k in range(len(weight)):
                weight[k] *= min(max(ten - twenty * abs(start + slope * frequency[k]), zero), one)
        for k in range(len(weight)):
            out[row, k] = complex(values[row, k].real * weight[k], values[row, k].imag * weight[k])
    return out


def _synchronised(links: dict[tuple[int, int], Array], count: int, shape: tuple[int, ...]) -> Array:
    """The phasors that agree best with every link: grown along the strongest, then each set by its neighbours."""
    links = links | {(second, first): values.conj() for (first, second), values in links.items()}
    strength = {pair: float(abs(values).sum()) for pair, values in links.items()}
    phasors, known = np.ones((count, *shape), np.complex64), {0}
    while frontier := [pair for pair in links if pair[0] not in known and pair[1] in known]:
        new, old = max(frontier, key=strength.__getitem__)
        phasors[new] = unit_phasors(links[new, old]) * phasors[old]
        known.add(new)
    for _ in range(_SWEEPS):
        for own in sorted(known - {0}):
            phasors[own] = unit_phasors(
                np.sum([values * phasors[other] for (first, other), values in links.items() if first == own], axis=0)
            )
    return phasors
