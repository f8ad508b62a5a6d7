"""Classifiers and the regressor, as plain numbers. None needs scikit-learn."""
