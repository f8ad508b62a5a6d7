"""The messages and requests of docs/wire.md, for both ends."""
