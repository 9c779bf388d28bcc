from ._coregister import coregister as coregister
from ._height import retrieve_height as retrieve_height
from ._ionosphere import correct_ionosphere as correct_ionosphere
from ._unwrap import unwrap as unwrap
from .interfere import form_interferogram as form_interferogram
from .products import HeightMap as HeightMap
from .products import Interferogram as Interferogram
from .products import Unwrapped as Unwrapped
