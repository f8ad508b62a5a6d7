"""Detection and tuning on recordings."""
