from ._file import Mission as Mission
from ._instrument import read_instrument as read_instrument
from ._orbits import orbit_from as orbit_from
from ._scene import read_recording as read_recording
from ._scene import read_scene as read_scene
