"""A PSYONIC Ability Hand on its UART."""
