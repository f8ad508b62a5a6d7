"""`emgrt run`: acquires, detects and publishes. Nothing in its loop waits on a disk or a subscriber."""
