"""What geosar raises and warns with."""

import os

__all__ = ["GeosarError", "GeosarWarning"]


class GeosarError(Exception):
    """Input that cannot be used.

    Parameters
    ----------
    message : the cause and, where there is one, the mend
    file : the input that is to blame, if one is
    """

    def __init__(self, message: str, file: str | os.PathLike[str] | None = None) -> None:
        super().__init__(message)
        self.message = message
        self.file = file

    def __str__(self) -> str:
        return self.message if self.file is None else f"{os.fspath(self.file)}: {self.message}"


class GeosarWarning(UserWarning):
    """The result stands, but its user should know something about it."""
