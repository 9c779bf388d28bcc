from ._bounds import Stack as Stack
from ._cloud import Points as Points
from ._inversion import invert_stack as invert_stack
from ._selection import Demands as Demands
from ._selection import Selection as Selection
from ._selection import select_stack as select_stack
