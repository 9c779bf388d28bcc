"""Values that the shell has split at a space, such as `--reference 19.42, -99.195`, put together again."""

import os

import click

from geosar_cli.commands._types import Parsed


def rejoined(words: list[str], parameters: list[click.Parameter]) -> list[str]:
    """The command line, with each option's value in one word. The name of a file is never taken into a value."""
    options = {
        name: each for each in parameters if isinstance(each, click.Option) and not each.is_flag for name in each.opts
    }
    joined, rest = list[str](), list(words)
    while rest and rest[0] != "--":
        joined.append(rest.pop(0))
        name, equals, value = joined[-1].partition("=")
        if name not in options or not (equals or rest):
            continue
        if not equals:
            joined.append(value := rest.pop(0))
        kind = options[name].type
        while isinstance(kind, Parsed) and rest and kind.runs_on(value, rest[0]) and not os.path.lexists(rest[0]):
            value += f" {rest[0]}"
            joined[-1] += f" {rest.pop(0)}"
    return joined + rest
