"""The passes whose spectra join into the sharpest image."""

import numpy as np

from geosar_cli.errors import GeosarError
from geosar_cli.imaging._mosaic import connected
from geosar_cli.runtime.tiles import Array

_MOST_STARTS = 24


def choose_for_synthesis(shifts: Array, count: int, min_overlap: float = 0.05) -> tuple[Array, float]:
    """The `count` rows of `shifts` (n, 2), in critical baselines, with the greatest gain; the most central first.

    They hang together through pairs that share `min_overlap` of their spectra. Each start is grown greedily,
    then improved by swaps. The gain is that of the cell's area, from the spread of the joint spectrum.
    """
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
    """The root determinant of the second moments of a union of unit squares, over that of one."""
    edges = np.sort(np.concatenate([shifts - 0.5, shifts + 0.5]), axis=0).T
    middles, widths = (edges[:, 1:] + edges[:, :-1]) / 2, np.diff(edges)
    x, y = (abs(middles[k][:, None] - shifts[:, k]) < 0.5 for k in range(2))
    down, across = (np.array([w, w * m, w * (m**2 + w**2 / 12)]) for m, w in zip(middles, widths, strict=True))
    moments = down @ (x @ y.T) @ across.T
    moments /= moments[0, 0]
    mixed = moments[1, 1] - moments[1, 0] * moments[0, 1]
    return float(12 * np.sqrt((moments[2, 0] - moments[1, 0] ** 2) * (moments[0, 2] - moments[0, 1] ** 2) - mixed**2))
