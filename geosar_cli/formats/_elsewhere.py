"""The names that `formats` exports on behalf of the packages above it, each imported when it is asked for.

Most are readers that take other people's files as well as geosar's. Nothing in geosar calls them through here.
"""

from importlib import import_module
from typing import Any

_OF_MISSION = ("Mission", "read_recording", "read_scene")


def __getattr__(name: str) -> Any:
    if name.startswith("_"):
        raise AttributeError(name)
    return getattr(import_module("geosar_cli.mission" if name in _OF_MISSION else "geosar_cli.importers"), name)
