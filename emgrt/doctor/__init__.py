"""`emgrt doctor`: from a dead board to a good signal, one check at a time."""
