"""Responses that are locked to a stimulus."""
