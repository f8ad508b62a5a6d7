"""OpenBCI and the other boards that BrainFlow reaches."""
