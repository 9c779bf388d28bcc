import gc
import os
import shutil
import signal
import socket
import sys
from contextlib import contextmanager
from functools import wraps
from pathlib import Path

import netCDF4
import numpy as np
import pytest

from geosar_cli.errors import GeosarError, GeosarWarning
from geosar_cli.formats import _shared, read_echoes, read_screens, write_echoes, write_slc
from geosar_cli.formats.maps import Map, read_map, write_map
from geosar_cli.geometry import Grid
from geosar_cli.imaging import focus
from geosar_cli.importers import read_slc
from geosar_cli.runtime import cluster, resources
from geosar_cli.runtime.labelled import Band, described
from geosar_cli.runtime.messages import metered, warn
from geosar_cli.runtime.spill import Spill, spilling_in
from geosar_cli.runtime.tiles import tiled
from geosar_cli.runtime.workers import each
from geosar_cli.simulation import Recording, simulate
from geosar_cli.tomography import invert_stack
from tests.imaging import test_doppler as wide
from tests.importers import test_l0b, test_rslc
from tests.importers.nisar_writer import doppler, write_l0b, write_rslc
from tests.support import EQUATOR, PERIGEE, error_db, process, write_raster
from tests.tomography.test_inversion import stack
from tests.unattended.station import RUN, Station, history
from tests.weather import Summed

pytestmark = pytest.mark.filterwarnings(
    "ignore::ResourceWarning", "ignore::DeprecationWarning", "ignore::UserWarning:distributed"
)


@pytest.fixture(scope="module")
def workers():
    from distributed import LocalCluster

    with LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0", silence_logs=60
    ) as made:
        yield made


@contextmanager
def afflicted(workers, how):
    """Workers that do every task "twice", as after a death, or are "blind" to the caller's hidden and scratch files."""
    from distributed import Client

    def afflict():
        import genericpath

        from geosar_cli.formats import _shared
        from geosar_cli.runtime import workers

        sys.patch = patch = pytest.MonkeyPatch()
        run, exists, write = workers._run, genericpath.exists, _shared._write
        if how == "twice":
            patch.setattr(workers, "_run", lambda *task: run(*task) and run(*task))
        else:
            patch.setattr(genericpath, "exists", lambda path: "geosar-" not in str(path) and exists(path))
            patch.setattr(_shared, "_write", lambda path, *rest, lock: write(path.with_name("no"), *rest, lock=lock))

    with Client(workers, set_as_default=False) as client:
        client.wait_for_workers(2)
        client.run(afflict)
        try:
            yield
        finally:
            client.run(lambda: sys.patch.undo())


@pytest.fixture
def own_writes(monkeypatch):
    """The tiles and the pieces of scratch that the calling process wrote."""
    done, write, spill = [], _shared._write, Spill.write
    # Under the same name, it is not what the workers are sent.
    monkeypatch.setattr(
        _shared, "_write", wraps(write)(lambda *given, lock: done.append("tile") or write(*given, lock=lock))
    )
    monkeypatch.setattr(Spill, "write", lambda *given, **more: done.append("scratch") or spill(*given, **more))
    return done


def layered(fail_at=None):
    def compute(window):
        rows, columns = np.mgrid[window]
        if window[0].start == fail_at:
            raise GeosarError("is bad")
        ramp = np.where(rows == columns, np.nan, rows + 1e-3 * columns)
        return {"z": ramp * 1j + 1, "a[0]": ramp, "a[1]": -ramp, "n": rows * columns, "pid": 0 * rows + os.getpid()}

    kinds = {"z": np.complex64, "a[0]": np.float32, "a[1]": np.float32, "n": np.int32, "pid": np.int32}
    bands = {name: Band(layer, axis="k") for name, layer in tiled((150, 211), (40, 50), compute, **kinds).items()}
    return Map("ramps", Grid.unplaced((150, 211)), bands, variables={"k": described(("k",), [0, 1], "1", "layer")})


def contents(path):
    return {name: band.values[:, :] for name, band in read_map(Path(path)).bands.items()}


@pytest.mark.parametrize(("how", "by_the_caller"), [("twice", 0), ("blind", 20)])
def test_workers_write_their_own_tiles_if_they_see_the_file(workers, tmp_path, own_writes, how, by_the_caller):
    expected = write_map(tmp_path / "here.nc", layered())
    with afflicted(workers, how), cluster(workers.scheduler_address):
        tallies = write_map(tmp_path / "there.nc", layered())
    here, there = contents(tmp_path / "here.nc"), contents(tmp_path / "there.nc")
    assert len(set(there.pop("pid").ravel()) - {os.getpid()}) == 2
    for name, values in there.items():
        np.testing.assert_array_equal(values, here[name])
        assert vars(tallies[name]) == pytest.approx(vars(expected[name]))
    assert len(own_writes) == by_the_caller


def test_a_tile_that_fails_on_a_worker_leaves_the_old_file_or_none(workers, tmp_path):
    (tmp_path / "old.nc").write_text("old")
    with cluster(workers.scheduler_address):
        for name in ("old.nc", "new.nc"):
            with pytest.raises(GeosarError, match="is bad"):
                write_map(tmp_path / name, layered(fail_at=80))
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("old.nc", "old")]


@pytest.mark.parametrize("how", ["twice", pytest.param("blind", marks=pytest.mark.long)])
def test_a_wide_swath_is_split_by_doppler_on_the_workers(workers, tmp_path, own_writes, recwarn, how):
    expected = focus(wide.recorded(), wide.TERRAIN).values[:, :]
    with (
        afflicted(workers, how),
        cluster(workers.scheduler_address),
        spilling_in(tmp_path),
        metered(lambda steps, label: phases.append(label) or steps),
    ):
        phases = []
        with resources(memory=2**23):
            write_echoes(tmp_path / "e.nc", simulate(wide.WATCH, EQUATOR, wide.SCENE, recording=Recording(prf=150)))
        with resources(memory=wide.SMALL):
            write_slc(tmp_path / "s.nc", focus(read_echoes(tmp_path / "e.nc"), wide.TERRAIN))
    assert error_db(read_echoes(tmp_path / "e.nc").samples[:, :], wide.recorded().samples[:, :]) < -60
    assert error_db(read_slc(tmp_path / "s.nc").values[:, :], expected) < -57
    unseen = sum("workers cannot see it" in str(each.message) for each in recwarn)
    assert (phases.count("Doppler"), unseen, set(own_writes)) == ((2, 0, set()) if how == "twice" else (0, 2, {"tile"}))
    gc.collect()
    assert sorted(path.name for path in tmp_path.iterdir()) == ["e.nc", "s.nc"]


def test_a_pipe_that_the_workers_cannot_see_is_worked_on_here(geosar, study, workers, monkeypatch):
    echoes = geosar(f"simulate-raw orbit.nc -m m.toml --time {PERIGEE}").stdout_bytes
    monkeypatch.setenv("GEOSAR_SCHEDULER", workers.scheduler_address)
    with afflicted(workers, "blind"):
        done = workers.scheduler.n_tasks
        assert "the work is done here" in geosar("focus - -m m.toml -o s.nc", stdin=echoes).stderr
    assert workers.scheduler.n_tasks == done


@pytest.fixture
def alike(geosar, workers):
    """Runs a stage here and on the workers, in several tiles, and compares every band. The output is the local one."""

    def run(line, output, read=contents, memory="1M"):
        geosar(f"{line} --memory {memory} -o {output}")
        done = workers.scheduler.n_tasks
        geosar(f"{line} --memory {memory} --scheduler {workers.scheduler_address} -o far-{output}")
        assert workers.scheduler.n_tasks > done + 1, line
        here, there = read(output), read(f"far-{output}")
        assert list(here) == list(there)
        for name, values in here.items():
            scale = abs(np.nan_to_num(values)).max()
            np.testing.assert_allclose(there[name], values, rtol=0, atol=1e-4 * scale, err_msg=f"{line}: {name}")

    return run


@pytest.mark.long
def test_every_stage_of_a_chain_gives_the_same_on_the_workers(geosar, alike, tmp_path_factory):
    station, ground = Station(tmp_path_factory.mktemp("station")), "-m m.toml --set site.size_km=0.48"
    station.begin()
    station.arrive(0, 1, 2)
    alike(f"focus inbox/day0.nc {ground} --autofocus", "sharp.nc")
    for day in range(3):
        geosar(f"focus inbox/day{day}.nc {ground} -o s{day}.nc")
    alike("coregister s0.nc s1.nc", "aligned.nc")
    alike("backscatter s0.nc --looks 2", "sigma0.tif")
    alike("synthesize s0.nc s1.nc", "both.nc")
    alike("interfere s0.nc s1.nc --looks 2 --smooth 40", "ifg.nc")
    for first, second in ("01", "12", "02"):
        geosar(f"interfere s{first}.nc s{second}.nc --looks 3 -o ifg.nc")
        geosar(f"unwrap ifg.nc -o u{first}{second}.nc")
    alike("split-spectrum s0.nc s1.nc u01.nc", "clear.nc")
    alike("height-retrieve u02.nc --reference 25,95,0", "height.nc")
    alike("screen-model u01.nc --tides", "screens.nc")
    alike("displacement u01.nc --reference 25,95 --screens screens.nc", "los.nc")
    alike("timeseries u01.nc u12.nc u02.nc --reference 25,95", "series.nc")
    alike("timeseries u01.nc u12.nc --reference 25,95", "short.nc")
    alike("timeseries u02.nc --update short.nc", "longer.nc")
    shutil.copy("los.nc", "east.nc")
    with netCDF4.Dataset("east.nc", "a") as file:
        file["east"][:] = -file["east"][:]
    alike("deform3d los.nc east.nc --north 0", "motion.nc")
    geosar("propagate m.toml --days 1.1 -o orbit.nc")
    alike("coverage orbit.nc -m m.toml --spacing 10 --step 1800", "coverage.nc")


@pytest.mark.long
def test_workers_import_files_that_are_named_from_the_callers_directory(alike):
    write_rslc("a.h5", test_rslc.TARGETS[1:2], [1], centroid=doppler(test_rslc.SQUINT))
    write_raster("dem.tif", np.full(test_rslc.GRID.shape, 10, "f4"), test_rslc.GRID)
    alike("import a.h5 --dem dem.tif --geoid 30", "slc.nc")
    write_l0b("b.h5", *test_l0b.lines(), test_l0b.SQUINT, mission="ALOS")
    alike("import b.h5", "e.nc", lambda name: {"echo": read_echoes(Path(name)).samples[:, :]})


@pytest.mark.long
def test_daily_gives_the_same_and_blames_no_input_for_the_cluster(geosar, workers, tmp_path_factory, monkeypatch):
    station, run = Station(tmp_path_factory.mktemp("station")), f"{RUN} --scheduler {workers.scheduler_address}"
    station.begin()
    station.arrive(0, 1, 2)
    with monkeypatch.context() as patch:
        patch.setattr("distributed.Future.result", lambda *_, **__: (_ for _ in ()).throw(ConnectionError()))
        assert "scheduler was lost" in geosar(run, code=1).stderr
    done = workers.scheduler.n_tasks
    assert "3 passes and 3 pairs; 0 set aside" in geosar(run).stderr
    station.arrive(3)
    assert "4 passes and 5 pairs; 0 set aside" in geosar(run).stderr
    assert workers.scheduler.n_tasks > done + 9
    np.testing.assert_allclose(history(), history(station.clean(geosar, 0, 1, 2, 3)), atol=1e-6)
    monkeypatch.setattr("distributed.Client", None)
    assert "nothing new" in geosar(run).stderr


def test_two_workers_give_the_local_result_also_when_one_is_killed(geosar, study, workers):
    mission, remote = "-m m.toml --set site.size_km=3 --memory 2M", f"--scheduler {workers.scheduler_address}"
    for name, where in (("here", ""), ("there", remote)):
        geosar(f"simulate-raw orbit.nc {mission} --time {PERIGEE} {where} -o {name}.nc")
    here, there = (read_echoes(f"{name}.nc").samples[:, :] for name in ("here", "there"))
    assert abs(there - here).max() < 1e-5 * here.std()  # single precision's rounding, which may differ by process
    geosar(f"focus here.nc {mission} -o a.nc")
    killed = []

    def killing(steps, label):
        for k, step in enumerate(steps):
            if k == len(steps) // 3:
                killed.append(workers.workers[0].pid)
                os.kill(killed[0], signal.SIGKILL)
            yield step

    with metered(killing):
        geosar(f"focus here.nc {mission} {remote} -o b.nc")
    assert killed
    assert np.allclose(read_slc("b.nc").values[:, :], read_slc("a.nc").values[:, :], atol=1e-4)


@pytest.mark.long
def test_workers_read_the_screens_for_themselves(geosar, study, workers):
    mission = "-m m.toml --set site.size_km=3 --set troposphere.turbulence_mm=20 --set troposphere.wind_m_per_s=8"
    geosar(f"simulate-raw orbit.nc {mission} --time {PERIGEE} --truth truth.nc -o e.nc")
    remote = f"--screens truth.nc --memory 4M --scheduler {workers.scheduler_address}"
    for name, options in (("here", "--screens truth.nc"), ("there", remote), ("plain", "")):
        geosar(f"focus e.nc {mission} {options} -o {name}.nc")
    here, there, plain = (read_slc(f"{name}.nc").values[:, :] for name in ("here", "there", "plain"))
    assert error_db(there, here) < -40 < -10 < error_db(plain, here)


def test_workers_estimate_the_same_screens(geosar, workers):
    scene = Summed(size=2000, seed=1)
    write_raster("grid.tif", np.zeros(scene.grid.shape, np.float32), scene.grid)
    for number in range(2):
        write_echoes(f"e{number}.nc", scene.echoes(number))
    done = workers.scheduler.n_tasks
    for name, where in (("here", ""), ("there", f"--scheduler {workers.scheduler_address}")):
        geosar(f"screen-estimate e0.nc e1.nc --grid grid.tif {where} -o {name}.nc")
    assert workers.scheduler.n_tasks > done
    here, there = (read_screens(f"{name}.nc").to_xarray().delay.values for name in ("here", "there"))
    assert abs(there - here).max() < 0.01 * here.std()


def test_tomography_and_warnings_and_errors_come_back_from_the_workers(workers):
    def complain(number):
        warn(f"doubt {number}")
        if number:
            raise GeosarError("is bad", "far.nc")
        return os.getpid()

    here = invert_stack(stack()[0], heights=(-5, 20))
    with cluster(workers.scheduler_address):
        assert np.array_equal(invert_stack(stack()[0], heights=(-5, 20)).height_m, here.height_m)
        results = each(complain, [0, 1])
        with pytest.warns(GeosarWarning, match="doubt 0"):
            assert next(results) != os.getpid()
        with pytest.raises(GeosarError, match=r"far\.nc: is bad"):
            next(results)


def test_local_starts_its_own_workers_and_a_dead_address_is_an_error(geosar, refused, study):
    line = f"simulate-raw orbit.nc -m m.toml --time {PERIGEE}"
    run = process(*line.split(), "--scheduler", "local", "-q", "-o", "e.nc")
    assert (run.communicate()[1], run.returncode) == ("", 0)
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{unused.getsockname()[1]}"
        refused(f"{line} --scheduler {address} -o x.nc", address, "cannot be reached", "dask scheduler")
