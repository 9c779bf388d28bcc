"""Which band of a raster holds a quantity. What is passed over is named."""

import re

import numpy as np

from geosar_cli.errors import GeosarError
from geosar_cli.formats.maps import Map
from geosar_cli.importers._voids import sample_of
from geosar_cli.importers.quantities import Quantity
from geosar_cli.runtime.messages import warn

_DATE = re.compile(r"(?<!\d)((?:19|20)\d\d)-?(0[1-9]|1[0-2])-?(0[1-9]|[12]\d|3[01])(?!\d)")
_AMPLITUDE = re.compile(r"amp|mag|intensity|power", re.IGNORECASE)


def is_named(name: str, quantity: Quantity) -> bool:
    return bool(re.search(quantity.bands, re.sub(r"(?<=[a-z])(?=[A-Z])", "_", name), re.IGNORECASE))


def band_for(found: Map, quantity: Quantity) -> str:
    """By its name if the bands have names, else by the format's own order, else by their values, with a warning."""
    real = [name for name, band in found.bands.items() if band.values.dtype.kind != "c"]
    if not real:
        raise GeosarError("is a complex image, where real values are needed", found.path)
    if len(real) == 1:
        return real[0]
    named = [name for name in real if name.lower() == quantity.name] or [n for n in real if is_named(n, quantity)]
    if len(named) == 1:
        return named[0]
    if found.product:
        return real[0]
    candidates = named or [name for name in real if not _AMPLITUDE.match(name)] or real
    pair = quantity.after_amplitude and len(real) == 2
    if pair and (len(candidates) == 1 or (found.source and found.source.driver in ("ROI_PAC", "ISCE"))):
        return candidates[-1]
    chosen = _by_values(found, candidates, quantity) if pair and len(candidates) == 2 else candidates[0]
    others = [name for name in real if name != chosen]
    warn(
        f"{found.path} has {len(real)} bands: {chosen} is read as the {quantity.name}, and not {listed(others)}; "
        f"to choose, name it as in {found.path}#{real.index(others[0]) + 1}"
    )
    return chosen


def _by_values(found: Map, pair: list[str], quantity: Quantity) -> str:
    """Of two bands, the second if the first may be an amplitude, which is never negative, and is not within range."""
    first, second = (sample_of(found.band(name)) for name in pair)
    if not first.size or not second.size:
        return pair[bool(second.size)]
    fits = [bool(np.mean((each >= quantity.least) & (each <= quantity.most)) > 0.9) for each in (first, second)]
    if fits[0] != fits[1]:
        return pair[fits.index(True)]
    # A height is seldom negative either, so nothing tells it from an amplitude.
    return pair[bool(np.mean(first < 0) < 0.01 and quantity.name != "height")]


def dates_of(found: Map) -> dict[str, str]:
    """Each band's name by its date, YYYYMMDD, in order of time, if there are several and every one has a date."""
    dated = {}
    for name in found.bands:
        tags = found.source.bands[name].tags if found.source else {}
        texts = [name, *(text for key, text in tags.items() if re.search("date|time", key, re.IGNORECASE))]
        if match := next(filter(None, (list(_DATE.finditer(text)) for text in texts)), None):
            dated["".join(match[-1].groups())] = name
    return dict(sorted(dated.items())) if len(dated) == len(found.bands) > 1 else {}


def listed(names: list[str], most: int = 8) -> str:
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if len(names) > most else "")
