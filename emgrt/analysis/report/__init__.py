"""Turns results into tables, figures and files."""
