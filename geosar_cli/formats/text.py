"""A user's text, kept as text wherever it is written."""

import re


def printable(text: str) -> str:
    """A user's text on one line, with nothing that a terminal or a line-based format would act on."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f\u2028\u2029\ud800-\udfff]", " ", text).strip()
