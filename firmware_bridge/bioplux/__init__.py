"""Classic bioPlux: 8 ports over a Bluetooth serial port."""
