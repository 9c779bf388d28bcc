"""The ranges of the numbers that a caller passes, which the commands' options also keep."""

import math
from numbers import Integral

from geosar_cli.errors import GeosarError


def require_count(name: str, value: int, least: int, most: float = math.inf) -> None:
    if not isinstance(value, Integral):
        raise GeosarError(f"{name} is {value}, and must be a whole number")
    require_within(name, value, least, most)


def require_within(name: str, value: float, least: float, most: float = math.inf) -> None:
    """A finite number from `least` to `most`, both included."""
    if not (math.isfinite(value) and least <= value <= most):
        span = f"{least:g} or more" if most == math.inf else f"from {least:g} to {most:g}"
        raise GeosarError(f"{name} is {value:g}, and must be {span}")


def require_positive(name: str, value: float, below: float | None = None) -> None:
    if not value > 0 or (below is not None and value >= below):
        raise GeosarError(f"{name} is {value:g}, and must be above 0" + (f" and below {below:g}" if below else ""))
