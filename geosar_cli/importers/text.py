"""Text as people save it: compressed or not, in whichever encoding and line ends."""

import bz2
import codecs
import gzip
import io
import lzma
import re
import zipfile
import zlib
from pathlib import Path
from typing import Any

from geosar_cli.errors import GeosarError
from geosar_cli.formats.addresses import address_of
from geosar_cli.formats.archives import locate
from geosar_cli.formats.signatures import binary_kind, open_input
from geosar_cli.runtime import limits
from geosar_cli.runtime.messages import blame, warn

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Typographic stand-ins for a space and a minus, and marks that show nothing.
_PLAIN = str.maketrans(
    {"\xa0": " ", "\u202f": " ", "\u2009": " ", "\u2212": "-", "\ufeff": None, "\u200b": None, "\x1a": None}
)


def read_text(path: Path) -> str:
    """The whole file, with \\n for every line end."""
    if (address := address_of(path)) and address.member:
        with blame(path):
            return read_text(locate(path).file)
    if kind := binary_kind(path):
        raise GeosarError(f"is a {kind} file, where a text file is needed", path)
    with blame(path):
        text = _decode(_read_bytes(path), path)
    if not text.isascii() or "\x1a" in text:
        text = text.translate(_PLAIN)
    if not text.strip():
        raise GeosarError("is empty", path)
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


class _Bounded(io.BytesIO):
    def write(self, data: Any) -> int:
        limits.TEXT_MEGABYTES.check((self.tell() + len(data)) / 2**20, "its text", "split it, or keep one satellite")
        return super().write(data)


def _read_bytes(path: Path) -> bytes:
    sink = _Bounded()
    with open_input(path) as raw:
        head = raw.peek(6)
        try:
            if head.startswith(b"\x1f\x9d"):
                import ncompress

                ncompress.decompress(raw, sink)
            else:
                stream = _unpacked(raw, head)
                while block := stream.read(2**24):
                    sink.write(block)
        except (OSError, EOFError, ValueError, RuntimeError, zlib.error, lzma.LZMAError, zipfile.BadZipFile) as error:
            raise GeosarError(
                f"is truncated or damaged, and cannot be decompressed ({error}); fetch it again"
            ) from None
    return sink.getvalue()


def _unpacked(raw: io.BufferedReader, head: bytes) -> Any:
    for magic, module in ((b"\x1f\x8b", gzip), (b"BZh", bz2), (b"\xfd7zXZ", lzma)):
        if head.startswith(magic):
            return module.open(raw)
    if head.startswith(b"PK\x03\x04"):
        archive = zipfile.ZipFile(raw)
        members = [name for name in archive.namelist() if not name.endswith("/") and not name.startswith("__MACOSX")]
        if len(members) != 1:
            raise GeosarError("is a spreadsheet or an archive of several files; save it as CSV, or unpack it")
        return archive.open(members[0])
    return raw


def _decode(data: bytes, path: Path) -> str:
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    head = data[:4096]
    if encoding is None and head.count(0) > len(head) / 4:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        if encoding or b"\0" in head:
            raise GeosarError("is not a text file, or is cut off within a character") from None
        declared = re.match(rb"<\?xml[^>]*encoding=['\"]([\w-]+)", head)
        try:
            return data.decode(declared[1].decode() if declared else "")
        except (LookupError, UnicodeDecodeError):
            warn(f"{path} is not UTF-8 and is read as Windows-1252; its numbers are safe, but names may be misspelt")
            text = data.decode("cp1252", "replace")
    if "\0" in text.rstrip("\0"):
        raise GeosarError("is not a text file")
    return text.rstrip("\0")
