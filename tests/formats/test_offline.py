"""No file makes geosar use the network. The only server that these name is the test's own, on loopback."""

import threading
import urllib.request
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path

import pytest

from geosar_cli.errors import GeosarError
from geosar_cli.importers import read_dem
from tests.importers.writers import GRID, packed, save

pytestmark = pytest.mark.usefixtures("geosar")


@pytest.fixture
def url(monkeypatch):
    """The address of a server, which fails the test if anything but this fixture reaches it."""
    asked = []

    class Handler(BaseHTTPRequestHandler):
        def handle(self):
            asked.append(self.rfile.readline())
            self.wfile.write(b"HTTP/1.0 204 No Content\r\n\r\n")

    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        address = f"http://127.0.0.1:{server.server_port}/dem.tif"
        yield address
        urllib.request.build_opener(urllib.request.ProxyHandler({})).open(f"{address}?check").close()
        server.shutdown()
    assert asked == [b"GET /dem.tif?check HTTP/1.1\r\n"]


def vrt(path, source):
    Path(path).write_text(
        f'<VRTDataset rasterXSize="24" rasterYSize="20"><SRS>EPSG:4326</SRS>'
        f"<GeoTransform>{', '.join(map(str, GRID.transform.to_gdal()))}</GeoTransform>"
        f'<VRTRasterBand dataType="Float32" band="1"><SimpleSource><SourceFilename relativeToVRT="1">{source}'
        "</SourceFilename><SourceBand>1</SourceBand></SimpleSource></VRTRasterBand></VRTDataset>"
    )
    return Path(path)


def service(path, url):
    Path(path).write_text(
        f'<GDAL_WMS><Service name="WMS"><ServerUrl>{url}</ServerUrl><Layers>a</Layers></Service><DataWindow>'
        "<SizeX>24</SizeX><SizeY>20</SizeY></DataWindow><BandsCount>1</BandsCount></GDAL_WMS>"
    )
    return Path(path)


@pytest.mark.parametrize("form", ["{}", "/vsicurl/{}", "/vsizip//vsicurl/{}.zip/a.tif", 'NETCDF:"{}":z', "WMS:{}"])
def test_a_vrts_remote_source_is_refused(url, form):
    vrt("inner.vrt", form.format(url))
    for path in (vrt("outer.vrt", "inner.vrt"), "inner.vrt"):
        with pytest.raises(GeosarError, match=r"refers to .*127\.0\.0\.1"):
            read_dem(path).values[:, :]


def test_a_web_service_is_refused_alone_as_a_source_in_an_archive_and_as_a_mask(url):
    service("masked.tif.msk", url)
    inside = packed(service("packed.xml", url), "member")
    for path in (
        service("s.xml", url),
        vrt("a.vrt", "s.xml"),
        vrt("b.vrt", f"/vsizip/{inside}"),
        save("m.tif", 1).rename("masked.tif"),
    ):
        with pytest.raises(GeosarError, match=r"web service|no plain raster"):
            read_dem(path).values[:, :]


def test_a_url_is_no_input(url, refused):
    refused(f"info /vsicurl/{url}", "no such file")


def test_a_vrt_of_local_files_is_read(url):
    inside = packed(save("a.tif", 6.0), "member").absolute()
    save("tiles/a.tif", 5.0)
    vrt("tiles/inner.vrt", "a.tif")
    assert read_dem(vrt("outer.vrt", "tiles/inner.vrt")).values[1, 1] == 5
    assert read_dem(vrt("zipped.vrt", f"/vsizip/{inside}")).values[1, 1] == 6
