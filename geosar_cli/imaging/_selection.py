"""The passes whose spectra join into the sharpest image.

In units of the critical baselines, each pass's spectrum is a unit square at its shift (α, β), in range and azimuth.
Two passes share (1 − |Δα|)·(1 − |Δβ|) of it, the geometric coherence of equation 16 of
Chen, Chen, Li, Hu, Dong and Hobbs, "Improving 2-D Resolution in Geosynchronous SAR via Spatial Spectrum
Synthesis: Method and Verification".

The main lobe's curvature is the covariance C of the wavenumbers in the union of the squares, and one square has
C = I/12. So the resolution cell's area shrinks by about 12·√det C, which is the gain that is maximised here; it is
not the paper's equation 17.
"""

import numpy as np

from geosar_cli.errors import GeosarError
from geosar_cli.imaging._mosaic import connected
from geosar_cli.runtime.ranges import require_count, require_within
from geosar_cli.runtime.tiles import Array

_MOST_STARTS = 24  # of the greedy search; more are slower, and less likely to miss the best set


def choose_for_synthesis(shifts: Array, count: int, min_overlap: float = 0.05) -> tuple[Array, float]:
    """Choose the passes whose joint spectrum gives the smallest resolution cell.

    They must be connected through pairs that overlap, so that their phases can be aligned. Several starts are
    grown greedily and improved by swaps, which may miss the very best set.

    Parameters
    ----------
    shifts : (pass, 2) each spectrum's shift in range and in azimuth, in critical baselines: 1 is its own width
    count : how many passes to choose, from 2 up to all
    min_overlap : the share of their spectra that links two passes, above 0 and up to 1

    Returns
    -------
    The chosen rows (count,) of `shifts`, the most central first, and the factor by which the resolution cell's
    area should shrink, from the spread of the joint spectrum.
    """
    require_within("min_overlap", min_overlap, 0, 1)
    require_count("count", count, 1)
    touching = np.prod(np.maximum(1 - abs(shifts[:, None] - shifts), 0), axis=-1) >= min_overlap

    def extended(chosen: list[int]) -> tuple[float, list[int]]:
        """The best set with one more pass."""
        candidates = [k for k in np.flatnonzero(touching[chosen].any(axis=0)).tolist() if k not in chosen]
        sets = sorted(((area_gain(shifts[[*chosen, k]]), [*chosen, k]) for k in candidates), reverse=True)
        return next((each for each in sets if connected(touching[np.ix_(each[1], each[1])]).all()), (0.0, []))

    results = []
    for start in np.argsort(shifts.sum(axis=1))[
        np.unique(np.linspace(0, len(shifts) - 1, _MOST_STARTS).astype(int))
    ].tolist():
        gain, chosen = 1.0, [start]
        while 0 < len(chosen) < count:
            gain, chosen = extended(chosen)
        while (
            len(chosen) > 1
            and (better := max(extended(chosen[:k] + chosen[k + 1 :]) for k in range(count)))[0] > gain + 1e-9
        ):
            gain, chosen = better
        results.append((gain, chosen))
    gain, chosen = max(results)
    if not chosen:
        raise GeosarError(
            f"no {count} of the {len(shifts)} passes have a connected spectrum; ask for fewer, or a lower --min-overlap"
        )
    centre = min(chosen, key=lambda k: np.linalg.norm(shifts[k] - shifts[chosen].mean(axis=0)))
    return np.array([centre, *sorted(set(chosen) - {centre})]), gain


def area_gain(shifts: Array) -> float:
    """12·√det C, for the union of unit squares at `shifts` (n, 2), summed over the cells that their edges cut."""
    edges = np.sort(np.concatenate([shifts - 0.5, shifts + 0.5]), axis=0).T
    middles, widths = (edges[:, 1:] + edges[:, :-1]) / 2, np.diff(edges)
    x, y = (abs(middles[k][:, None] - shifts[:, k]) < 0.5 for k in range(2))
    down, across = (np.array([w, w * m, w * (m**2 + w**2 / 12)]) for m, w in zip(middles, widths, strict=True))
    moments = down @ (x @ y.T) @ across.T
    moments /= moments[0, 0]
    mixed = moments[1, 1] - moments[1, 0] * moments[0, 1]
    return float(12 * np.sqrt((moments[2, 0] - moments[1, 0] ** 2) * (moments[0, 2] - moments[0, 1] ** 2) - mixed**2))
