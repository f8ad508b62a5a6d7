"""Learns movements from trials, and names them in recordings or live. See docs/classification.md."""
