"""Tables whose columns are spelled, or measured, in other ways."""

import numpy as np
import pytest

from geosar_cli.errors import GeosarError, GeosarWarning
from geosar_cli.importers import read_passes, read_stations, read_targets
from tests.support import cartesian


@pytest.fixture
def table(tmp_path):
    def write(text):
        (tmp_path / "table.csv").write_text(text, encoding="utf-8")
        return tmp_path / "table.csv"

    return write


@pytest.mark.parametrize(
    "text",
    [
        "latitude_deg,longitude_deg,east_mm,north_mm,up_mm,east_sigma_mm,north_sigma_mm,up_sigma_mm\n19,-99,1,2,3,4,5,6",
        "Lat,Lon,East (cm),North (cm),Up (cm),sigma_east_mm,sigma_north_mm,sigma_up_mm\n19,-99,.1,.2,.3,4,5,6",
        "site,lon,lat,dE [mm],dN [mm],dU [mm],sE [cm],sN [cm],sU [cm]\n0042,-99,19,1,2,3,.4,.5,.6",
        "# lat lon e(mm) n(mm) u(mm) sig_e(m) sig_n(m) sig_u(m)\n19 -99 1 2 3 .004 .005 .006",
        "# Offsets by lat and lon\n# lat lon e (mm) n (mm) u (mm) se (mm) sn (mm) su (mm)\n# ---\n19 -99 1 2 3 4 5 6",
        "#lat,lon,e_mm,n_mm,vertical_mm,std_e_mm,std_n_mm,std_u_mm\n19,-99,1,2,3,4,5,6",
        "% lat lon e_mm n_mm u_mm e_err_mm n_err_mm u_err_mm\n% a note\n19 -99 1 2 3 4 5 6",
        "# lat lon e_mm n_mm u_mm se_mm sn_mm su_mm\n1 19 -99 1 2 3 4 5 6",
        "lat,lon,east,north,up,se,sn,su\ndeg,deg,cm,cm,cm,mm,mm,mm\n19,-99,.1,.2,.3,4,5,6",
        f"lat (rad),lon,e_m,n_m,u_m,σ e (mm),σ n (mm),σ u (mm)\n{np.radians(19)},-99,.001,.002,.003,4,5,6",
    ],
)
def test_stations_are_the_same_however_their_columns_are_spelled(table, text):
    found = read_stations(table(text))
    numbers = [*found.latitude_deg, *found.longitude_deg, *found.motion[0], *found.sigma[0]]
    assert numbers == pytest.approx([19, -99, 0.001, 0.002, 0.003, 0.004, 0.005, 0.006])


def test_a_targets_optional_columns_are_read_in_any_unit(table):
    found = read_targets(table("Lat,Lon,Height (ftUS),Amp,Phase (°),vE (cm/yr),Up (mm/day)\n36,-84,3937,2,90,1,-10"))
    assert found.position[0] == pytest.approx(cartesian(36, -84, 1200), abs=1e-6)
    assert (*found.amplitude, *found.velocity[0]) == pytest.approx((2j, 0.01, 0, -3.6525))


def test_a_baseline_in_kilometres_is_converted(table):
    found = read_passes(table("time,Bperp (km),slant_range_km\n2024-01-01,1.5,36000"))
    assert (*found["perpendicular_baseline_m"], *found["slant_range_m"]) == (1500, 36e6)


@pytest.mark.parametrize(
    ("title", "words"),
    [
        ("subsidence", "not read: subsidence"),
        ("up", "states no unit"),
        ("Up (furlongs)", "'furlongs'"),
        ("up_mm", "up_mm"),
    ],
)
def test_a_column_of_numbers_that_is_not_read_is_named(table, title, words):
    with pytest.warns(GeosarWarning, match=words):
        assert read_targets(table(f"lat,lon,height,amplitude,name,note,{title}\n36,-84,5,1,7,text,3")).velocity is None


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("lat,lon,east,north,up\n19,-99,1,2,3", "east states no unit"),
        ("lat,lon,East (px),north_m,up_m\n19,-99,1,2,3", "'px', which is no unit"),
        ("lat,lon,ve_mm_yr,vn_mm_yr,vu_mm_yr\n19,-99,1,2,3", "holds velocities"),
        ("lat,lon,east_mm,east_cm,north_m,up_m\n19,-99,1,1,2,3", "twice, as east_mm and east_cm"),
        ("lat,lon,east_mm,north_mm,up_mm\n19,-99,1,2,-9999", "mark for no data"),
        ("lat,lon,east_m,north_m,up_m\n19,-99,479000,2100000,2240", "coordinates"),
        ("day,lat,lon,e_mm,n_mm,u_mm\n1,19,-99,1,2,3\n2,19.000001,-99,1,2,4", "lines 2 and 3 are one station"),
        (
            "site _e0(m) __east(m) ____n0(m) _north(m) ____up(m) _latitude(deg) _longitude(deg)\nA 1 .1 2 .2 .3 19 -99",
            "tenv3",
        ),
        ("site,lat,lon,e_mm,n_mm,u_mm\nA,19,-99,1,2,3\nTotal,19,-99,1,2,3", "line 3 is a row of totals"),
        ("lat lon station name e_mm n_mm u_mm\n19 -99 A 1 2 3", "6 cells under 7"),
    ],
)
def test_what_is_no_table_of_stations_is_refused_with_the_cause(table, text, words):
    with pytest.raises(GeosarError, match=words):
        read_stations(table(text))


def test_two_receivers_on_one_roof_are_two_stations(table):
    assert len(read_stations(table("site,lat,lon,e_mm,n_mm,u_mm\nA,19,-99,1,2,3\nB,19,-99,1,2,4")).motion) == 2
