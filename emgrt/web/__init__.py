"""The browser console: a subscriber that serves pages."""
