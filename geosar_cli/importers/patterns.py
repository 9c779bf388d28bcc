"""An antenna's pattern as a table."""

from pathlib import Path

import numpy as np

from geosar_cli.importers.tables import read_sheet
from geosar_cli.instrument.antenna import Antenna
from geosar_cli.runtime.messages import blame

_CUTS = ("azimuth_gain_db", "elevation_gain_db")


def read_antenna(path: Path, efficiency: float | None = None) -> Antenna:
    """Read an antenna from a table of its one-way gain.

    Parameters
    ----------
    path : a table of angle_deg and gain_db, or of angle_deg, azimuth_gain_db and elevation_gain_db; the gains are
        in dBi, or relative to the peak
    efficiency : 0 to 1, by which the gain of a relative pattern falls short of its directivity; none with dBi
    """
    sheet = read_sheet(path, ("angle_deg", "gain_db", *_CUTS))
    names = _CUTS if any(name in sheet for name in _CUTS) else ("gain_db",)
    angles, gains = sheet.numbers("angle_deg"), np.column_stack([sheet.numbers(name) for name in names])
    sheet.warn_of_unread(("angle_deg", *names))
    with blame(path):
        return Antenna.tabulated(angles, gains, efficiency)
