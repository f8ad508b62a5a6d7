"""A CRC-16 by long division, highest bit first."""


def crc16(message: bytes, divisor: int, remainder: int) -> int:
    for byte in message:
        remainder ^= byte << 8
        for _ in range(8):
            remainder = remainder << 1 ^ (divisor if remainder & 0x8000 else 0)
    return remainder
