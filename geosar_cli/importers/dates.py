"""When another processor's rasters were taken, and at what wavelength: from their names and their tags."""

import math
import re
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from geosar_cli.errors import GeosarError
from geosar_cli.formats.maps import Map, read_map
from geosar_cli.formats.netcdf import number_of
from geosar_cli.insar.products import Origin
from geosar_cli.orbit.time import Instant

# A date, perhaps with a time of day, that is no part of a longer number.
_DATE = re.compile(r"(?<!\d)((?:19|20)\d\d)(-?)(0[1-9]|1[0-2])\2(0[1-9]|[12]\d|3[01])(?:T?(\d\d)(\d\d)(\d\d))?(?!\d)")
_SAME_PASS = 3600.0  # s; two times in a name that are nearer are a pass's start and stop, as no orbit repeats so soon


def dates_in_name(path: Path) -> list[Instant]:
    """Each YYYYMMDD or YYYYMMDDTHHMMSS in a file's name, or failing that in its directory's."""
    for name in (Path(path).name, Path(path).parent.name):
        if found := _DATE.findall(name):
            try:
                return [
                    Instant.parse(f"{year}-{month}-{day}T{hour or '00'}:{minute or '00'}:{second or '00'}Z")
                    for year, _, month, day, hour, minute, second in found
                ]
            except GeosarError as error:
                raise GeosarError(f"has no true date in its name: {error.message}", path) from None
    return []


def date_of_image(path: Path) -> Instant:
    """The first date in the name: producers put the acquisition before the processing."""
    if not (dates := dates_in_name(path)):
        raise GeosarError("does not say when it was taken; put the date in its name, as YYYYMMDD", path)
    return dates[0]


def tagged_wavelength(found: Map) -> float | None:
    """Metres, if a tag gives them."""
    pattern = r"(radar_)?wavelength(_m|_met(re|er)s)?"
    key = next((key for key in found.attributes if re.fullmatch(pattern, key.lower())), None)
    return number_of(found.attributes, key, found.path) if key else None


def shared_wavelength(tagged: Sequence[float | None], paths: Sequence[Path]) -> float | None:
    """The metres on which the tags of a stack agree, to a part in a thousand; None if no image has one."""
    known = [(each, path) for each, path in zip(tagged, paths, strict=True) if each]
    for other, path in known[1:]:
        if abs(other / known[0][0] - 1) > 1e-3:
            raise GeosarError(f"has a wavelength of {other:g} m, and {known[0][1]} one of {known[0][0]:g} m", path)
    return known[0][0] if known else None


def origin_in_name(found: Map) -> Origin | None:
    """Of a pair whose name has two dates, the reference's first. Without a tag its wavelength is NaN.

    Where the name gives the start and the stop of each pass, as NISAR's do, the starts count.
    """
    with suppress(GeosarError):
        dates = dates_in_name(found.path)
        if len(dates) > 3 and max(abs(dates[1] - dates[0]), abs(dates[3] - dates[2])) < _SAME_PASS:
            dates = dates[::2]
        if len(dates) > 1 and dates[0] != dates[1]:
            return Origin(dates[0], dates[1], tagged_wavelength(found) or math.nan)
    return None


def origin_of_images(reference: Path, secondary: Path, wavelength: float | None) -> Origin | None:
    """Of two plain images, if their names have different dates. A wavelength that nothing gives is NaN."""
    with suppress(GeosarError):
        if (first := date_of_image(reference)) != (second := date_of_image(secondary)):
            return Origin(first, second, wavelength or tagged_wavelength(read_map(reference)) or math.nan)
    if wavelength:
        raise GeosarError("--wavelength serves a series, which needs dates too; put a YYYYMMDD in each image's name")
    return None
