"""What spectrum synthesis should gain in resolution, and lose to an error of the DEM.

A gain is a −3 dB width or area of one pass's theoretical response, over that of the joint spectrum. A target that
stands d metres above the surface has in pass i the phase φ_i = 2π·d·(∇P_i·l)/(λ·l_up), for the two-way path P_i and
the direction l in which the first pass's range and Doppler do not change. With c_i that pass's part in the peak,

    amplitude loss = 1 − |Σ c_i·exp(jφ_i)| / Σ c_i.

For two equal parts that is 1 − cos((φ_1 − φ_0)/2), equation 21 of
Chen, Chen, Li, Hu, Dong and Hobbs, "Improving 2-D Resolution in Geosynchronous SAR via Spatial Spectrum
Synthesis: Method and Verification".
"""

from collections.abc import Sequence

import numpy as np

from geosar_cli.geometry.earth import local_axes
from geosar_cli.geometry.radar_data import Slc
from geosar_cli.imaging._mosaic import Mosaic
from geosar_cli.imaging._response import Lobes
from geosar_cli.runtime.tiles import Array, central


def predicted_gains(images: Sequence[Slc], window: str, dem_error: float) -> dict[str, Array]:
    """For level ground in the middle of the image, against the first pass with the same window."""
    first = images[0]
    assert first.height is not None
    height = float(np.nan_to_num(np.fmax.reduce(first.height[central(first.grid.shape, 3)], axis=None)))
    point = first.grid.position(*first.grid.middle, height)
    axes, apertures = local_axes(point), [image.aperture for image in images if image.aperture]
    mosaic = Mosaic([each.spectrum(point, axes[:2]) for each in apertures])
    reach = 3 * np.linalg.inv(mosaic.spectra[0].sides).T
    single, joint = (
        Lobes.of(each.response(window, 24), np.zeros(2), reach).figures()
        for each in (Mosaic(mosaic.spectra[:1]), mosaic)
    )
    notes = {
        f"{name.partition('_')[0]}_gain": single[name] / joint[name]
        for name in ("range_width_m", "azimuth_width_m", "cell_area_m2")
    }
    # A target that stands too high is imaged where the first pass has the same range and Doppler.
    elevation = np.cross(*apertures[0].gradients(point))
    cycles = (
        np.array([each.gradients(point)[0] @ elevation for each in apertures])
        / (elevation @ axes[2])
        / apertures[0].wavelength
    )
    parts = mosaic.parts(window)
    notes |= {
        "hull_gain": mosaic.hull_gain(),
        "dem_error": dem_error,
        "amplitude_loss": 1 - abs(parts @ np.exp(2j * np.pi * cycles * dem_error)) / parts.sum(),
    }
    return {name: np.array(value) for name, value in notes.items()}
