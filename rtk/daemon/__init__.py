"""`rtk run`: streams in, through the engine, to the outputs, until stopped."""
