"""The HTTP routes. They are private to the page, and change with it."""
