from .antenna import Antenna as Antenna
from .coverage import map_coverage as map_coverage
from .coverage_map import Coverage as Coverage
from .hardware import Instrument as Instrument
