"""Finds the motor units in one channel. `decomposition` has the steps, and `following` goes on with a live signal."""
