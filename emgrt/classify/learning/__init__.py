"""From trials to a model and its report."""
