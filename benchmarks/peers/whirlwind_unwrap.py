"""whirlwind's own solver on an interferogram: file, looks, and where to save the phase."""

import sys

import netCDF4
import numpy as np
import whirlwind

with netCDF4.Dataset(sys.argv[1], auto_complex=True) as file:
    file.set_auto_mask(False)
    values, coherence = (np.nan_to_num(file[name][:]) for name in ("interferogram", "coherence"))
np.save(sys.argv[3], whirlwind.unwrap(values, coherence, float(sys.argv[2]))[0])
