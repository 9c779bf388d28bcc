"""Other people's orbit formats, each recognised by its content."""
