"""Reads recordings, whatever their format."""
