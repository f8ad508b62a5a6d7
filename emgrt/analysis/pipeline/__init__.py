"""Applies the methods to a recording or a study, as the settings say. Its results are numbers."""
