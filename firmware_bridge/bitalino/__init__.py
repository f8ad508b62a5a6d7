"""BITalino, original and (r)evolution: 6 ports over a Bluetooth or USB serial port."""
