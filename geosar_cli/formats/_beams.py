"""The beam and the noise, as the variables and attributes of echoes or of an image."""

from collections.abc import Callable, Container, Mapping
from typing import Any

import numpy as np

from geosar_cli.errors import GeosarError
from geosar_cli.geometry.beam import Beam, Pattern, phase_centres
from geosar_cli.geometry.track import Track
from geosar_cli.runtime.labelled import Variable, described


def beam_parts(
    beam: Beam | None, noise_coefficient: float | None, prefix: str = ""
) -> tuple[dict[str, Any], dict[str, Variable]]:
    attributes: dict[str, Any] = {} if noise_coefficient is None else {"noise_coefficient": float(noise_coefficient)}
    variables = {}
    if beam is not None:
        attributes |= {"beam_shape": beam.pattern.shape, "beam_width": np.array(beam.pattern.widths)}
        pulses = (f"{prefix}pulse", "xyz")
        variables["beam_axis"] = described(pulses, beam.boresight, "1", "ITRF unit vector along the boresight")
        variables["beam_azimuth_axis"] = described(pulses, beam.azimuth_axis, "1", "ITRF unit vector along the antenna")
        if beam.pattern.table is not None:
            axes = (f"{prefix}beam_angle", f"{prefix}beam_column")
            variables["beam_table"] = described(
                axes, beam.pattern.table, "1", "sine of the angle, then the one-way gains"
            )
    return {prefix + key: each for key, each in attributes.items()}, {
        prefix + key: each for key, each in variables.items()
    }


def beam_from(
    attributes: Mapping[str, Any],
    names: Container[str],
    variable: Callable[[str], Variable],
    track: Track,
    prefix: str = "",
) -> tuple[Beam | None, float | None]:
    """The beam and the noise coefficient, each if the file has it. Without an azimuth axis, that is along the track."""

    def numbers(name: str) -> Any:
        value = attributes[prefix + name]
        try:
            return np.array(
                value.strip("[] ").replace(",", " ").split() if isinstance(value, str) else value, float
            ).ravel()
        except ValueError:
            raise GeosarError(f"its {name} is not a number") from None

    def values(name: str) -> Any:
        return np.asarray(variable(prefix + name).values, float) if prefix + name in names else None

    noise = float(numbers("noise_coefficient")[0]) if f"{prefix}noise_coefficient" in attributes else None
    if (f"{prefix}beam_axis" in names) != (f"{prefix}beam_width" in attributes):
        raise GeosarError("a beam needs both the variable beam_axis and the attribute beam_width")
    if (axis := values("beam_axis")) is None:
        return None, noise
    if axis.shape != (len(track), 3):
        raise GeosarError("beam_axis must be (pulse, xyz)")
    widths = numbers("beam_width").tolist()
    shape = str(attributes.get(f"{prefix}beam_shape", "circular" if len(widths) == 1 else "rectangular"))
    pattern = Pattern(shape, tuple(widths * 2 if len(widths) == 1 else widths), values("beam_table"))
    along = values("beam_azimuth_axis")
    return Beam.toward(pattern, axis, np.gradient(phase_centres(track), axis=0) if along is None else along), noise
