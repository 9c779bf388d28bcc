from ._decompose import Motion3d as Motion3d
from ._decompose import decompose as decompose
from ._displacement import Stations as Stations
from ._displacement import measure_displacement as measure_displacement
from ._look import Look as Look
from ._series import Series as Series
from ._series import invert_series as invert_series
from ._views import choose_views as choose_views
