from ._decompose import decompose as decompose
from .displacement import Stations as Stations
from .displacement import measure_displacement as measure_displacement
from .look import Look as Look
from .look import Motion3d as Motion3d
from .series import Series as Series
from .series import invert_series as invert_series
from .views import choose_views as choose_views
