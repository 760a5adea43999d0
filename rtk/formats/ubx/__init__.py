"""Decoding of u-blox UBX messages."""
