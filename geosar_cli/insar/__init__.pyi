from ._coregister import coregister as coregister
from ._height import HeightMap as HeightMap
from ._height import retrieve_height as retrieve_height
from ._interfere import form_interferogram as form_interferogram
from ._ionosphere import correct_ionosphere as correct_ionosphere
from ._products import Interferogram as Interferogram
from ._products import Unwrapped as Unwrapped
from ._unwrap import unwrap as unwrap
