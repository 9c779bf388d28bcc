"""Motion along one line of sight, and in three dimensions."""

from dataclasses import dataclass

from geosar_cli.geometry.grid import Grid
from geosar_cli.runtime.tiles import Sliceable

DISPLACEMENT, VELOCITY = "m", "m year-1"


@dataclass(frozen=True)
class Look:
    """`displacement` toward the satellite and its `sigma`, in `units`: "m", or "m year-1" for a velocity.

    `east`, `north` and `up` are the unit vector from the ground to the satellite. `datum` says in words
    what fixed the zero.
    """

    grid: Grid
    displacement: Sliceable
    sigma: Sliceable
    east: Sliceable
    north: Sliceable
    up: Sliceable
    units: str = DISPLACEMENT
    datum: str = ""

    @property
    def layers(self) -> dict[str, Sliceable]:
        return {name: getattr(self, name) for name in LAYERS}


LAYERS = ("displacement", "sigma", "east", "north", "up")


COMPONENTS = ("east", "north", "up")


@dataclass(frozen=True)
class Motion3d:
    """`layers` holds east, north and up with their `_sigma`s, in `units`, and three more.

    `condition` is the condition number of the unit vectors, `residual` the weighted RMS misfit, and
    `looks` how many were valid at the pixel.
    """

    grid: Grid
    layers: dict[str, Sliceable]
    units: str
