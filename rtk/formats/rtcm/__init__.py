"""Decoding of RTCM 3 messages (RTCM standard 10403.3)."""
