"""Numbers in text: the dialect, the header, the rows and the time column."""
