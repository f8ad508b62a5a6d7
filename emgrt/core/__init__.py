"""The signal core: detection and simulation on arrays, with no I/O."""
