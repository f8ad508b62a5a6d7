"""`emgrt record`: a subscriber that keeps the stream on disk."""
