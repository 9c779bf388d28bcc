"""A module for each subcommand: options, read, compute, write. Not part of the Python API."""
