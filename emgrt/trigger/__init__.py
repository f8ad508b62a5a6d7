"""Pulses out, to a stimulator or a trigger box, and stamped events in."""
