"""Line-of-sight motion: geosar's own, or a raster that has the same bands."""

from pathlib import Path

from geosar_cli.deformation.look import DISPLACEMENT, LAYERS, VELOCITY, Look
from geosar_cli.errors import GeosarError
from geosar_cli.formats.netcdf import require_product
from geosar_cli.importers.terrain import read_placed


def read_look(path: Path) -> Look:
    """Open motion along a line of sight, lazily.

    Parameters
    ----------
    path : a product of `displacement` or `import`, or any raster with its five bands by their names
    """
    found = read_placed(path)
    if not set(LAYERS) <= set(found.bands) or found.product == "truth":
        require_product(found.attributes, "line_of_sight", path)
    displacement, sigma, east, north, up = map(found.band, LAYERS)
    units = found.bands["displacement"].units or DISPLACEMENT
    if units not in (DISPLACEMENT, VELOCITY):
        raise GeosarError(f"has its displacement in {units!r}, where {DISPLACEMENT!r} or {VELOCITY!r} is needed", path)
    return Look(found.grid, displacement, sigma, east, north, up, units, str(found.attributes.get("datum", "")))
