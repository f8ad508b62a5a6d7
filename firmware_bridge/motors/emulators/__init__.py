"""Motor controllers on ptys. They share no code with the drivers, so that each checks the other."""
