"""The motor driver: a subscriber that moves a prosthesis, and stops it on any doubt."""
