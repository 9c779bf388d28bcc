"""What people look at: a file's facts, scores and pictures. Not part of the Python API."""
