"""Constellations, tracks and observations with known truth, and planning."""
