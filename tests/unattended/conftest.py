import pytest

from tests.unattended.station import Station


@pytest.fixture(scope="session")
def _station(tmp_path_factory):
    return Station(tmp_path_factory.mktemp("station"))


@pytest.fixture(autouse=True)
def _no_map(monkeypatch):
    """It would slow each of these many small runs. test_page.py makes it."""
    from geosar_cli.unattended import _page

    page_of = _page.page_of
    monkeypatch.setattr(_page, "page_of", lambda series, *rest, **more: page_of(None, *rest, **more))


@pytest.fixture
def station(_station, geosar):
    _station.begin()
    return _station
