"""Motor controllers, and their emulators."""
