"""Many takes at once: finding them, the bin, and analysing or exporting several."""
