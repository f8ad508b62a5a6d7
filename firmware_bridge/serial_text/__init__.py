"""Lines of numbers on a serial port, as from an Arduino. The source kind is `serial`."""
