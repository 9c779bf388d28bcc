from .capacity import resources as resources
from .tiles import Lazy as Lazy
from .tiles import Sliceable as Sliceable
from .workers import cluster as cluster
