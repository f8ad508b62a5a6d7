"""Tests of control, and exercises for therapy. They are scored on sample time, so no screen can change a score."""
