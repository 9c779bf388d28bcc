"""Sizes past which a request is taken for a mistake, and refused before any work is done."""

from dataclasses import dataclass

from geosar_cli.errors import GeosarError


@dataclass(frozen=True)
class Limit:
    most: float
    unit: str

    def check(self, amount: float, what: str, mend: str) -> None:
        if not amount <= self.most:
            raise GeosarError(
                f"{what} would take {_count(amount)} {self.unit}, and the limit is {_count(self.most)}; {mend}"
            )


def in_bytes(size: float) -> str:
    """In the decimal unit that suits it, as "270 GB"."""
    for unit in ("bytes", "kB", "MB", "GB", "TB"):
        if size < 999.5:
            return f"{size:.3g} {unit}"
        size /= 1000
    return f"{size:.3g} PB"


def _count(amount: float) -> str:
    return f"{amount:,.0f}" if amount < 1e15 else f"{amount:.3g}"


PIXELS = Limit(1e11, "pixels")
SCATTERERS = Limit(1e12, "scatterers")
PULSES = Limit(5e7, "pulses")
SAMPLES = Limit(2**22, "samples a pulse")
ECHO_GIGABYTES = Limit(20_000, "GB")
DAYS = Limit(36_525, "days")
RECORDS = Limit(1e7, "records")
ROWS = Limit(1e6, "rows")
TEXT_MEGABYTES = Limit(1024, "MB or more")

PULSE_BYTES = 300  # of memory at the peak, for the track, which is held whole
