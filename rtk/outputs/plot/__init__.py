"""A picture of a solution file: its track, time series, fix share and errors."""
