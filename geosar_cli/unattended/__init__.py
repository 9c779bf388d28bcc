"""The daily run: an inbox of echoes kept up to date as a time series and a status page."""
