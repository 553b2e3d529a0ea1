"""What the two serial buses share."""

from weirlog.compat import const

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from machine import UART


def crc16(data: bytes, crc: int) -> int:
    """Reflected polynomial 0xA001. Modbus starts it at 0xFFFF, SDI-12 at 0."""
    for byte in data:
        crc ^= byte
        for _ in range(8):
            crc = crc >> 1 ^ 0xA001 if crc & 1 else crc >> 1
    return crc


def discard(uart: "UART") -> None:
    """Drop what has arrived, but do not wait for a babbling sensor to finish."""
    for _ in range(10):
        if not uart.any():
            return
        uart.read(min(uart.any(), 64))
