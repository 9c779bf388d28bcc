"""The gain that the choice of passes for a synthesis foretells."""

import numpy as np
import pytest

from geosar_cli.imaging import choose_for_synthesis


def test_the_gain_of_a_diagonal_of_spectra_is_that_of_its_second_moments():
    """A spectrum drawn out along a diagonal sharpens one direction only, which its mixed moment tells."""
    shifts = np.array([[0, 0], [0.6, 0.5], [1.2, 1.1]])
    wavenumbers = np.mgrid[-0.495:1.7:0.01, -0.495:1.7:0.01].reshape(2, -1).T
    covered = (abs(wavenumbers[:, None] - shifts) < 0.5).all(axis=2).any(axis=1)
    expected = 12 * np.sqrt(np.linalg.det(np.cov(wavenumbers[covered].T, bias=True)))
    assert choose_for_synthesis(shifts, 3)[1] == pytest.approx(expected, rel=1e-3)
