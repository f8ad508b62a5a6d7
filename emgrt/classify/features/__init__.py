"""From a signal to the numbers that a classifier sees."""
