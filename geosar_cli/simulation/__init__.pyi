from ._echoes import simulate as simulate
from ._scene import Scene as Scene
from ._scene import Targets as Targets
from ._schedule import Recording as Recording
