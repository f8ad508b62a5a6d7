"""Writes recordings as an EMG dataset of the Brain Imaging Data Structure (BIDS)."""
