"""Geosynchronous SAR: orbits, echoes, images, interferograms and what follows from them."""

__version__ = "0.1.0"
