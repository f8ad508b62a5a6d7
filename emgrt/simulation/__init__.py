"""Simulated muscles."""
