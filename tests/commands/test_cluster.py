import os
import signal
import socket

import numpy as np
import pytest

from geosar_cli.errors import GeosarError, GeosarWarning
from geosar_cli.formats import read_echoes, read_screens, write_echoes
from geosar_cli.importers import read_slc
from geosar_cli.runtime import cluster
from geosar_cli.runtime.messages import metered, warn
from geosar_cli.runtime.workers import each
from geosar_cli.tomography import invert_stack
from tests.support import PERIGEE, error_db, process, write_raster
from tests.tomography.test_inversion import stack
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
    simulate = f"simulate-raw orbit.nc -m m.toml --time {PERIGEE}"
    run = process(*simulate.split(), "--scheduler", "local", "-q", "-o", "e.nc")
    assert (run.communicate()[1], run.returncode) == ("", 0)
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{unused.getsockname()[1]}"
        refused(f"{simulate} --scheduler {address} -o x.nc", address, "cannot be reached", "dask scheduler")
