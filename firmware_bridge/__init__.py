"""Devices. Each has a codec with no I/O or clock, a thin transport and an emulator. Private to emgrt."""
