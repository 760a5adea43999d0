"""Bytes to records and back. Nothing here does I/O or reads a clock."""
