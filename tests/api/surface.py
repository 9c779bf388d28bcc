"""All that a program can lean on: commands, options, mission keys, exported names and signatures.

`python -m tests.api.surface` prints it as JSON, which is how a release's file in releases/ is made.
"""

import dataclasses
import inspect
import json
import pkgutil
import re
import sys
from importlib import import_module

import click

import geosar_cli
from geosar_cli.main import geosar


def modules():
    found = pkgutil.walk_packages(geosar_cli.__path__, "geosar_cli.")
    return [import_module(each.name) for each in found if not each.name.endswith("__main__")]


def exports():
    """Every exported object by its full name, such as "imaging.focus"."""
    packages = [
        import_module(f"geosar_cli.{each.name}")
        for each in pkgutil.iter_modules(geosar_cli.__path__)
        if each.name[0] != "_"
    ]
    return {
        f"{package.__name__.partition('.')[2]}.{name}": getattr(package, name)
        for package in packages
        for name in getattr(package, "__all__", ())
    }


def members(kind):
    """A class's constructor, and its public methods and properties."""
    own = [base for base in kind.__mro__ if base.__module__.startswith("geosar_cli")]
    names = {name for base in own for name in vars(base) if not name.startswith("_") or name in _OPERATORS}
    names |= {each.name for each in dataclasses.fields(kind)} if dataclasses.is_dataclass(kind) else set()
    return {name: getattr(kind, name, None) for name in sorted(names) if not name.startswith("_") or name in _OPERATORS}


_OPERATORS = ("__init__", "__len__", "__getitem__", "__contains__", "__add__", "__sub__", "__array__")


def _parameters(function):
    """As text: `*` marks one that is keyword-only, and `=` its default."""
    found = []
    for each in inspect.signature(function).parameters.values():
        plain = isinstance(each.default, bool | int | float | str | tuple | None)
        default = "" if each.default is each.empty else f"={each.default!r}" if plain else "=…"
        mark = {each.KEYWORD_ONLY: "*", each.VAR_POSITIONAL: "*args:", each.VAR_KEYWORD: "**"}.get(each.kind, "")
        found.append(mark + each.name + default)
    return found


def _python():
    """With the classes that exported functions take or give, which a program meets without importing them."""
    known = {
        name: each
        for module in modules()
        for name, each in vars(module).items()
        if inspect.isclass(each) and each.__module__ == module.__name__ and "schema" not in module.__name__
    }
    facts, waiting = {}, list(exports().items())
    exported = {each.__name__ for _, each in waiting}
    while waiting:
        name, thing = waiting.pop()
        if name in facts:
            continue
        facts[name] = _parameters(thing) if inspect.isfunction(thing) or inspect.ismethod(thing) else []
        if inspect.isclass(thing):
            found = members(thing).items()
            waiting += [(f"{name}.{key}", each) for key, each in found if key != "__init__" or "." in name]
        if name.count(".") == 1 or inspect.isclass(thing):
            words = re.findall(r"\w+", str(getattr(thing, "__annotations__", "")))
            scope = vars(inspect.getmodule(thing)) if words else {}
            waiting += [(f"({word})", scope.get(word, known[word])) for word in set(words) & set(known) - exported]
    return facts


def _commands():
    context, facts = click.Context(geosar), {}
    for command in [geosar, *(geosar.get_command(context, name) for name in geosar.list_commands(context))]:
        arguments = [each for each in command.params if isinstance(each, click.Argument)]
        for each in command.params:
            info = each.to_info_dict()
            keys = [f"argument {arguments.index(each)}"] if each in arguments else [*each.opts, *each.secondary_opts]
            for key in keys:
                facts[f"{command.name} {key}"] = {
                    "default": info["default"] if isinstance(info["default"], bool | int | float | str) else None,
                    "required": each.required,
                    "many": each.multiple or each.nargs == -1,
                    "flag": info.get("is_flag", False),
                    "envvar": each.envvar,
                    "choices": list(getattr(each.type, "choices", ())),
                }
    return facts


def _mission():
    sections = next(module.SECTIONS for module in modules() if hasattr(module, "SECTIONS"))
    return [f"{name}.{key}" for name, kind in sections.items() for key in kind.__struct_fields__]


def surface():
    return {"commands": _commands(), "mission": dict.fromkeys(_mission(), True), "python": _python()}


if __name__ == "__main__":
    parts = (
        f'"{name}": {{\n' + ",\n".join(f"{json.dumps(key)}: {json.dumps(part[key])}" for key in sorted(part)) + "\n}"
        for name, part in surface().items()
    )
    sys.stdout.write("{\n" + ",\n".join(parts) + "\n}\n")
