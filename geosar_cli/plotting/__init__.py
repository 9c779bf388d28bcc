"""A picture for each product. Not part of the Python API."""
