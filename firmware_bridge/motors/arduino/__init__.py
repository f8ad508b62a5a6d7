"""Motors on an Arduino that runs emgrt_motors.ino."""
