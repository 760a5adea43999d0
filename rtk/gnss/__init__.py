"""Time, frames, signals, observations, orbits and atmosphere."""
