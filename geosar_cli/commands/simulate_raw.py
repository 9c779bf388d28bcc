from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

import click

from geosar_cli.commands import _options
from geosar_cli.commands._files import Output
from geosar_cli.commands._frame import stage

if TYPE_CHECKING:
    from geosar_cli.mission import Mission
    from geosar_cli.orbit import Instant


@stage("simulate-raw", writes=(".nc",), cluster=True)
@_options.orbit
@_options.mission()
@_options.one_pass("the recording")
@click.option(
    "--duration", type=_options.positive, help="Seconds to record.  [default: the mission's recording_s or aperture_s]"
)
@_options.seed("the thermal noise; the mission's seed fixes the ground")
@click.option(
    "--truth",
    metavar="RASTER",
    help="Also write the motion, terrain and atmosphere of this pass; a .nc file holds its screens too.",
)
@click.option(
    "--truth-looks",
    type=click.IntRange(1),
    default=1,
    metavar="N",
    help="Write the truth at the pixels of an interferogram of so many looks.",
)
def simulate_raw(
    orbit: Path,
    mission: Mission,
    time: Instant | None,
    passes: Path | None,
    number: int | None,
    duration: float | None,
    seed: int,
    truth: str | None,
    truth_looks: int,
    output: Output,
) -> str:
    """Simulate the echoes of the mission's scene for one pass.

    With an [instrument] they have its antenna's pattern, the noise of the radar equation, and its ambiguities.

    Example: geosar simulate-raw orbit.nc -m mission.toml --passes passes.csv --pass 0 -o echoes0.nc
    """
    from dataclasses import replace

    from geosar_cli.formats import read_orbit, write_echoes
    from geosar_cli.mission import read_recording, read_scene
    from geosar_cli.runtime.messages import blame
    from geosar_cli.simulation import simulate

    if (centre := _options.chosen_time(time, passes, number)) is None:
        raise click.UsageError("Give either --time, or both --passes and --pass.")
    recording = read_recording(mission)
    recording = replace(recording, duration=duration or recording.duration)
    extra = output.beside(truth, *_options.MAPS) if truth else None
    survey, scene = mission.survey(read_orbit(orbit)), read_scene(mission)
    with blame(mission.path if recording.instrument else None):
        echoes = simulate(survey, centre, scene, recording=recording, seed=seed)
    if extra:
        from geosar_cli.formats.maps import Map, write_map
        from geosar_cli.formats.truth import add_screens
        from geosar_cli.runtime.labelled import Band
        from geosar_cli.simulation import true_screens
        from geosar_cli.simulation.truth import DESCRIPTIONS, true_state

        grid = scene.grid.coarsened((truth_looks, truth_looks))
        bands = {
            name: Band(layer, "m", DESCRIPTIONS[name])
            for name, layer in true_state(survey, centre, scene, grid).items()
        }
        extra.write(write_map, Map("truth", grid, bands, {"time": centre.isoformat()}))
        if extra.suffix == ".nc" and scene.sky(survey, centre):
            extra.write(add_screens, true_screens(survey, [centre], scene, duration=recording.duration))
    output.write(write_echoes, echoes)
    pulses, samples = echoes.samples.shape
    return (
        f"{pulses} pulses of {samples} samples at {1 / (echoes.track.time[1] - echoes.track.time[0]):.4g} Hz "
        f"around {centre}"
    )
