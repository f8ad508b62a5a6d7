"""The formulas: functions from arrays to numbers, with no file, setting or figure."""
