"""Line-of-sight and three-dimensional motion."""

from pathlib import Path

from geosar_cli.deformation.look import COMPONENTS, Look, Motion3d
from geosar_cli.formats.maps import Band, Map, Tally, write_map


def write_look(path: Path, look: Look, history: str = "") -> dict[str, Tally]:
    bands = {
        "displacement": Band(look.displacement, look.units, "motion toward the satellite"),
        "sigma": Band(look.sigma, look.units, "standard deviation of that motion"),
    }
    bands |= {
        name: Band(look.layers[name], "1", f"{name} part of the unit vector to the satellite") for name in COMPONENTS
    }
    return write_map(path, Map("line_of_sight", look.grid, bands, {"datum": look.datum}), history)


def write_motion(path: Path, motion: Motion3d, history: str = "") -> dict[str, Tally]:
    notes = {
        "condition": "condition number of the lines of sight",
        "residual": "weighted RMS misfit",
        "looks": "valid looks",
    }
    bands = {
        name: Band(
            values, "1" if name in ("condition", "looks") else motion.units, notes.get(name, name.replace("_", " "))
        )
        for name, values in motion.layers.items()
    }
    return write_map(path, Map("motion", motion.grid, bands), history)
