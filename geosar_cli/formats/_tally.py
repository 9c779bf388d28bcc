"""What a writer learns of a band as it goes by."""

from dataclasses import dataclass

import numpy as np

from geosar_cli.runtime.tiles import Array


@dataclass
class Tally:
    """Of the finite values of a band, or of the magnitudes of a complex one."""

    pixels: int = 0
    count: int = 0
    total: float = 0.0
    lowest: float = np.inf
    highest: float = -np.inf

    def add(self, values: Array) -> None:
        values = abs(values) if values.dtype.kind == "c" else values
        self.pixels += values.size
        total = values.sum(dtype=float)
        if not np.isfinite(total):
            values = values[np.isfinite(values)]
            total = values.sum(dtype=float)
        if values.size:
            self.count, self.total = self.count + values.size, self.total + total
            self.lowest, self.highest = min(self.lowest, values.min()), max(self.highest, values.max())

    def join(self, other: "Tally") -> None:
        self.pixels, self.count, self.total = (
            self.pixels + other.pixels,
            self.count + other.count,
            self.total + other.total,
        )
        self.lowest, self.highest = min(self.lowest, other.lowest), max(self.highest, other.highest)

    @property
    def mean(self) -> float:
        return self.total / self.count if self.count else np.nan

    @property
    def share(self) -> float:
        return self.count / self.pixels


def tally_of(values: Array) -> Tally:
    (tally := Tally()).add(values)
    return tally
