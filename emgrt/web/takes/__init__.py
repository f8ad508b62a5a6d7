"""The recordings folder, and the work on its takes."""
