"""The ECG 2 Click: a TI ADS1194 on a Raspberry Pi's SPI bus."""
