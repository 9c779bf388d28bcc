from ._cluster import cluster as cluster
from ._resources import resources as resources
from ._tiles import Sliceable as Sliceable
