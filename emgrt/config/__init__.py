"""Settings, and what a running daemon saves."""
