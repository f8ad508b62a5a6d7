"""The daemon as the page sees and steers it."""
