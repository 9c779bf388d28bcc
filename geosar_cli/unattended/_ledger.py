"""The ledger: what has come, what has been made of it, and what the series holds.

A file's content is its SHA-256. Names and times identify nothing. The ledger is kept twice, each with a checksum,
since it alone says which pass an image is.
"""

import hashlib
import json
from typing import Any

from msgspec import Struct

VERSION = 3
GROWN = "grown-"  # begins the content of a file that grows in place, which is its seal


class Source(Struct, kw_only=True):
    """A recording or an orbit, under the name that it last had. `here` says whether the inbox last held it."""

    kind: str
    name: str
    size: int
    start: str
    seconds: float
    here: bool = True
    carrier: float = 0.0
    antennas: list[list[float]] = []  # (2, 3) transmitter and receiver at the middle pulse, m
    apart: dict[str, float] = {}  # how far each orbit lies from a recording's own track, m


class Image(Struct):
    """A recording focused with an orbit, or with "" for its own track. It is right for each of its `setups`.

    `screen` is the file that it was focused with; None if none was asked for, and "" if there was none, for the
    reason `unscreened`.
    """

    recording: str
    orbit: str
    setups: list[str]
    view: int = 1
    screen: str | None = None
    unscreened: str = ""


class Delay(Struct):
    """What one model says of one image: its file of screens, and the contents of the files that gave it."""

    screens: str
    files: list[str]


class Look(Struct):
    """What every pass of a view is cut to: unit vectors across and along the line of sight, and Hz.

    `sense` is +1 if the line of sight turns toward `across`, −1 if away, and 0 if that was not recorded.
    """

    site: list[float]
    across: list[float]
    sight: list[float]
    carrier: float
    sense: int = 0


class Edition(Struct):
    """A series as written: its content, the digest of its reference, its pairs, its dates, and their settings."""

    content: str = ""
    datum: str = ""
    pairs: list[str] = []
    dates: list[str] = []
    recipe: str = ""
    watch: str = ""  # digest of the rates of false alarms
    alerts: list[dict[str, Any]] = []  # as GeoJSON features
    notes: dict[str, str] = {}
    versions: list[str] = []  # of a long one: a digest of what each date was made from
    states: list[str] = []  # the products from which it can go on

    @property
    def axes(self) -> dict[str, list[str]]:
        """What tells each index of the axes that grow from another edition's."""
        return {"time": self.versions} | ({"pair": self.pairs} if self.pairs else {})


class Ledger(Struct, kw_only=True):
    """Sources go by their content, and products by their file's name in steps/."""

    serial: int = 0  # counts the saves
    sources: dict[str, Source] = {}
    aliases: dict[str, str] = {}  # the content of a source that was listed before its content was known
    looks: list[Look] = []
    setups: list[str] = []  # digests of the settings of focusing that every image has been compared with
    images: dict[str, Image] = {}
    pairs: dict[str, tuple[str, str]] = {}
    products: dict[str, list[str]] = {}  # the contents that each was written with
    used: list[str] = []  # the images that stand for the passes
    offsets: dict[str, list[float]] = {}  # between two images, by both their names; empty if they do not match
    delays: dict[str, dict[str, Delay]] = {}  # by the image, and the model's key in [daily]
    # By its file's name. The former is still on disk, if a run was killed as it wrote.
    editions: dict[str, Edition] = {}
    former: dict[str, Edition] = {}
    alerts: list[dict[str, Any]] = []  # all that were ever found, as GeoJSON features
    # The rest only saves work, or words.
    seen: dict[str, tuple[list[int], str]] = {}  # a file's stamp when it was last read, and its content
    measures: dict[str, list[float]] = {}
    spans: dict[str, tuple[int, int]] = {}  # s from 2000 within which a model's file counts, by its content
    failures: dict[str, str] = {}
    told: list[str] = []
    done: str = ""  # digest of all that the last whole run began from and left
    summary: str = ""


def digest(*facts: Any) -> str:
    return hashlib.sha256(json.dumps(facts, sort_keys=True).encode()).hexdigest()[:16]
