"""Control schemes: pure state machines on sample time, from muscles to what the wearer wants."""
