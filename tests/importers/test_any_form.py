"""One map, in random units, fills, bands, frames and containers, reads the same or is spoken of."""

import tempfile
from dataclasses import dataclass, replace
from pathlib import Path

import netCDF4
import numpy as np
import pytest
from affine import Affine
from hypothesis import given, settings
from hypothesis import strategies as st

from geosar_cli.errors import GeosarError
from geosar_cli.importers import quantities, read_dem
from geosar_cli.importers.rasters import Layer, read_coherence
from tests.importers.writers import COLUMNS, GRID, ROWS, heard, packed, save, shifted

SHAPE = np.sin(ROWS / 3) * np.cos(COLUMNS / 5) + COLUMNS / 40
VOID = (ROWS > 14) & (COLUMNS < 5)
FEET = {"ft": 0.3048, "Foot_US": 1200 / 3937, "US survey feet": 1200 / 3937}


@dataclass(frozen=True)
class Subject:
    band: str
    truth: np.ndarray
    units: dict
    read: object


SUBJECTS = {
    "height": Subject("elevation", 550 + 100 * SHAPE, {"m": 1, "Metres": 1, "cm": 0.01, "km": 1e3} | FEET, read_dem),
    "velocity": Subject(
        "velocity",
        0.02 * SHAPE,
        {"m/year": 1, "mm/yr": 1e-3, "cm a-1": 0.01, "mm per day": 0.36525},
        lambda path: Layer.of(path, quantities.VELOCITY).raster(),
    ),
    "phase": Subject(
        "unwrappedPhase",
        9 * SHAPE,
        {"RADIANS": 1, "deg": np.pi / 180, "cycles": 2 * np.pi},
        lambda path: Layer.of(path, quantities.PHASE).raster(),
    ),
    "coherence": Subject("coh", 0.5 + 0.3 * SHAPE, {"1": 1, "%": 0.01}, read_coherence),
}


def as_netcdf(path, layers, grid, unit, fill):
    with netCDF4.Dataset(path, "w") as file:
        for name, values, notes in (("lat", grid.y, "degrees_north"), ("lon", grid.x, "degrees_east")):
            file.createDimension(name, len(values))
            file.createVariable(name, "f8", name)[:] = values
            file[name].units = notes
        file.createVariable("crs", "i4").grid_mapping_name = "latitude_longitude"
        file["crs"].setncatts({"semi_major_axis": 6378137.0, "inverse_flattening": 298.257223563})
        for name, values in layers.items():
            file.createVariable(name, "f4", ("lat", "lon"), fill_value=fill)[:] = values
            file[name].setncatts({"units": unit, "grid_mapping": "crs"})
    return path


@settings(max_examples=250)
@given(st.data(), st.sampled_from(sorted(SUBJECTS)))
def test_a_map_in_any_form_reads_the_same_or_is_spoken_of(data, quantity):
    def draw(label, *choices):
        return data.draw(st.sampled_from(choices), label)

    subject = SUBJECTS[quantity]
    unit, size = draw("unit", *subject.units.items(), *[("cubits", 0.45)] * (quantity != "coherence"))
    fill, marked = (
        draw("fill", np.nan, -9999, -32768, 32767, 65535, -3.4028235e38),
        draw("marked", "nodata", "tag", "no"),
    )
    values, grid = np.where(VOID, fill, subject.truth / size), shifted(GRID, degrees=draw("longitudes", 0, 360))
    margin = draw("margin", 0, 3)
    values = np.pad(values, ((margin, 0), (margin, 1)), mode="edge")
    grid = replace(shifted(grid, -margin, -margin), shape=values.shape)
    if draw("south up", False, True):
        t = grid.transform
        values, grid = values[::-1], replace(grid, transform=Affine(t.a, 0, t.c, 0, -t.e, t.f + t.e * len(values)))
    bands = draw("bands", "one", "named", "unnamed", "chosen")
    layers = ({} if bands == "one" else {"amplitude": np.full(values.shape, 70.0)}) | {subject.band: values}
    container = draw("container", "plain", "zip", "gz", "bz2", "tar", "member", "vsizip", "url", "netcdf", "subdataset")
    with tempfile.TemporaryDirectory() as directory:
        if container in ("netcdf", "subdataset"):
            path = as_netcdf(Path(directory, "a map.nc"), layers, grid, unit, None if marked == "no" else fill)
            path = Path(f'NETCDF:"{path}":{subject.band}') if container == "subdataset" else path
        else:
            home = draw("unit's home", "band", "band tag", *["file tag"] * (quantity != "coherence"))
            tags = {"DATA_UNITS": unit} if home == "file tag" else {}
            path = save(
                Path(directory, "a map.tif"),
                *layers.values(),
                grid=grid,
                names=list(layers) if bands == "named" else (),
                unit=unit * (home == "band"),
                band_tags={"units": unit} if home == "band tag" else {},
                tags=tags | ({"NO_DATA_VALUE": repr(fill)} if marked == "tag" else {}),
                nodata=fill if marked == "nodata" else None,
            )
            path = path if container == "plain" else packed(path, container)
            path = Path(f"{path}#2") if bands == "chosen" else path
        if unit == "cubits":
            with heard(), pytest.raises(GeosarError, match="'cubits', which is no unit"):
                subject.read(path)
            return
        with heard() as said:
            try:
                found = subject.read(path).on(GRID).values[:, :]
            except GeosarError as error:
                found, said = None, [*said, str(error)]
    # Only the order of two bands that have no names can be in doubt, and then the other one is named.
    right = found is not None and np.allclose(found, np.where(VOID, np.nan, subject.truth), 1e-5, 1e-7, equal_nan=True)
    assert right or (bands == "unnamed" and any("#2" in text for text in said)), said
    plain = (marked != "no" or np.isnan(fill)) and (bands == "one" or (bands != "unnamed" and container != "netcdf"))
    assert said == [] if plain else said or container == "subdataset"
