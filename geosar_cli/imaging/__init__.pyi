from ._focus import focus as focus
from ._focus import focus_stack as focus_stack
from ._selection import choose_for_synthesis as choose_for_synthesis
from ._synthesis import synthesize as synthesize
from .quality import measure_quality as measure_quality
from .radiometry import Backscatter as Backscatter
from .radiometry import measure_backscatter as measure_backscatter
