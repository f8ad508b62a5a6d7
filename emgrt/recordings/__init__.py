"""Reads and writes recordings, whatever their format."""
