from ._inversion import invert_stack as invert_stack
from .bounds import Stack as Stack
from .cloud import Points as Points
from .selection import Demands as Demands
from .selection import Selection as Selection
from .selection import select_stack as select_stack
