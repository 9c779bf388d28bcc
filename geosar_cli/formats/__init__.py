"""geosar's own products, as NetCDF, GeoTIFF or CSV: a reader and a writer for each."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
