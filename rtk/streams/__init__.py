"""Byte sources and recordings."""
