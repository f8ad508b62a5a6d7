"""Any amplifier that streams on Lab Streaming Layer."""
