"""Optional dependencies."""

from importlib import import_module
from typing import Any

from geosar_cli.errors import GeosarError


def require(module: str, *, extra: str, purpose: str) -> Any:
    try:
        return import_module(module)
    except ImportError:
        raise GeosarError(
            f"{purpose} needs the {extra} extra; install it with `pip install '.[{extra}]'` in geosar's source "
            f"directory, or `pip install {_PACKAGES[extra]}`"
        ) from None


_PACKAGES = {"snaphu": "snaphu", "cphd": "sarkit", "dask": "distributed"}
