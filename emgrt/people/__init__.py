"""The people who share a rig, each with their own calibration, sensitivities, fitting, models and results."""
