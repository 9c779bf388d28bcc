"""A program written against a release keeps working. The files in releases/ are never written again."""

import json
from pathlib import Path

import pytest

from tests.api.surface import exports, modules, surface
from tests.import_rules import private_imports

RELEASES = sorted((Path(__file__).parent / "releases").glob("*.json"))


@pytest.fixture(scope="module")
def now():
    return json.loads(json.dumps(surface()))


@pytest.fixture(params=RELEASES, ids=lambda path: path.stem)
def then(request):
    return json.loads(request.param.read_text())


def takes_every_call(old, new):
    """Whether each call that fitted the `old` parameters fits the `new`, and means the same."""

    def kept(before, after):
        return after == before or ("=" not in before and after.startswith(f"{before}="))

    positional = [each for each in old if not each.startswith("*")]
    rest = new[len(positional) :]
    named = [each for each in old if each.startswith("*")]
    added = [each for each in rest if not any(kept(before, each) for before in named)]
    return (
        len(new) >= len(positional)
        and all(map(kept, positional, new))
        and all(any(kept(before, each) for each in rest) for before in named)
        and all("=" in each or each.startswith("**") for each in added)
    )


@pytest.mark.parametrize(
    ("new", "fits"),
    [
        (["a", "b=1", "*c=2"], True),
        (["a=0", "b=1", "d=3", "*e=4", "*c=2"], True),
        (["b=1", "a", "*c=2"], False),
        (["a", "b=2", "*c=2"], False),
        (["a", "b=1"], False),
        (["a", "*b=1", "*c=2"], False),
        (["a", "b=1", "*c=2", "*d"], False),
    ],
)
def test_a_signature_may_only_gain_what_is_optional(new, fits):
    assert takes_every_call(["a", "b=1", "*c=2"], new) == fits


def test_every_exported_name_takes_the_calls_that_it_took(then, now):
    assert sorted(set(then["python"]) - set(now["python"])) == []
    assert [name for name, old in then["python"].items() if not takes_every_call(old, now["python"][name])] == []


def test_every_command_takes_the_options_that_it_took(then, now):
    assert sorted(set(then["commands"]) - set(now["commands"])) == []
    for name, old in then["commands"].items():
        new = now["commands"][name]
        assert [new[key] for key in ("default", "flag", "envvar")] == [
            old[key] for key in ("default", "flag", "envvar")
        ], name
        assert new["required"] <= old["required"], name
        assert new["many"] >= old["many"], name
        assert set(new["choices"]) >= set(old["choices"]), name
    released = {name.split()[0] for name in then["commands"]}
    added = {name: new for name, new in now["commands"].items() if name not in then["commands"]}
    assert [name for name, new in added.items() if new["required"] and name.split()[0] in released] == []


def test_every_key_of_a_mission_is_still_known(then, now):
    assert set(then["mission"]) <= set(now["mission"])


def test_no_module_hides_an_exported_name():
    """Importing a module `focus` would put it in the place of the function `focus`."""
    assert [each.__name__ for each in modules() if each.__name__.partition(".")[2] in exports()] == []


@pytest.mark.parametrize(
    ("line", "allowed"),
    [
        ("from root.own._inner import _name", True),
        ("from ._inner import name", True),
        ("from root import __version__", True),
        ("from root.other.inner import name", True),
        ("from root.other._inner import name", False),
        ("from root.other.inner import _name", False),
        ("from root.other import _inner", False),
        ("from ..other import _inner", False),
        ("def late():\n    import root.other._inner", False),
    ],
)
def test_the_import_check_refuses_what_is_private_to_another_package(line, allowed, tmp_path):
    (tmp_path / "root/own").mkdir(parents=True)
    (tmp_path / "root/own/module.py").write_text(line)
    assert (not list(private_imports(tmp_path / "root"))) == allowed
