"""Offers a daemon's stream on Lab Streaming Layer."""
