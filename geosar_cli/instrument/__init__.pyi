from .antenna import Antenna as Antenna
from .hardware import Instrument as Instrument
