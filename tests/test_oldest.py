import pytest

from tests.oldest import oldest
from tests.support import ROOT

PROJECT = """
[project]
dependencies = ["a>=1.2", "b-c >= 0.10,<0.11"]
optional-dependencies = { more = ["d[e]>=2024.1"], test = ["pytest"] }
"""


def test_each_dependency_is_held_at_its_lower_bound_and_needs_one():
    assert oldest(PROJECT) == ["a==1.2", "b-c==0.10", "d==2024.1"]
    with pytest.raises(ValueError, match="a has no lower bound"):
        oldest(PROJECT.replace(">=1.2", ""))


def test_every_dependency_of_geosar_has_a_lower_bound():
    assert {"numpy", "dask", "h5py"} < {pin.partition("==")[0] for pin in oldest((ROOT / "pyproject.toml").read_text())}
