"""A module per file format. Each has `contents`, and those that emgrt exports also have `write`."""
