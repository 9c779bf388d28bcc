import pytest

from tests.unattended.station import Station


@pytest.fixture(scope="session")
def _station(tmp_path_factory):
    return Station(tmp_path_factory.mktemp("station"))


@pytest.fixture(autouse=True)
def _no_picture(monkeypatch):
    """Drawing it would take most of the time of each of these small runs."""
    from geosar_cli.unattended import _page

    page_of = _page.page_of
    monkeypatch.setattr(_page, "page_of", lambda series, *rest: page_of(None, *rest))


@pytest.fixture
def station(_station, geosar):
    _station.begin()
    return _station
