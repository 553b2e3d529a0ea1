"""A micropython-lib `lora` modem with a deadline on everything, and the region's duty cycle."""

from weirlog.compat import const
from weirlog.links import airtime, lora_chip

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

    from weirlog.clock import Clock
    from weirlog.interfaces import Settings
    from weirlog.ports import Port
    from weirlog.shapes.radio import AirNotes

_HOUR_MS = const(3_600_000)


class Radio:
    """After any fault the chip is reset, on its next use."""

    def __init__(
        self, hardware: "Port", clock: "Clock", site: "Settings", notes: "AirNotes"
    ) -> None:
        self._hardware = hardware
        self._clock = clock
        self._wiring = site["radio"]
        self._link = site["lora"]
        self._air = airtime.allowance(3600 * self._link["duty_permille"], notes, False, _HOUR_MS)
        self._modem: Any = None
        self._is_listening = False

    def _ready(self) -> "Any":
        if self._modem is None:
            link = self._link
            config = {"freq_khz": link["freq_khz"], "sf": link["sf"], "bw": link["bw"]}
            config["output_power"] = link["output_power"]
            config.update({"preamble_len": 8, "coding_rate": 5, "crc_en": True})
            self._modem = lora_chip.modem(self._hardware, self._wiring, config)
            self._is_listening = False
        return self._modem

    def forget(self) -> None:
        self._modem = None

    def time_on_air_ms(self, length: int) -> int:
        return airtime.time_on_air_ms(length, self._link["sf"], self._link["bw"])

    def may_send(self, length: int) -> bool:
        return self._air.credit_ms(self._clock.uptime_ms()) >= self.time_on_air_ms(length)

    def send(self, packet: bytes) -> None:
        """The driver's own send() waits for ever on a chip that never finishes."""
        modem, self._modem = self._ready(), None
        air_ms = self.time_on_air_ms(len(packet))
        self._air.spend(air_ms, self._clock.uptime_ms())
        modem.standby()
        self._is_listening = False
        modem.prepare_send(packet)
        modem.start_send()
        self._hardware.doze(air_ms * 9 // 10)  # a sleep's timer may be slow, and a reply is quick
        deadline_ms = self._clock.uptime_ms() + air_ms // 3 + 200
        while modem.poll_send() is True:
            if self._clock.uptime_ms() > deadline_ms:
                modem.standby()
                raise OSError("the radio never finished sending")
            self._clock.sleep_ms(2)
        self._modem = modem

    def receive(self, deadline_ms: int) -> bytes | None:
        modem, self._modem = self._ready(), None
        packet = None
        while packet is None and self._clock.uptime_ms() < deadline_ms:
            if not self._is_listening:
                # Not continuous: in that mode the SX127x driver loses its place after a bad CRC.
                modem.start_recv()
            heard = modem.poll_recv()
            self._is_listening = heard is True
            if isinstance(heard, bool):
                self._hardware.idle()
            else:
                packet = bytes(heard)
        self._modem = modem
        return packet

    def sleep(self) -> None:
        self._is_listening = False
        modem, self._modem = self._ready(), None
        modem.sleep()
        self._modem = modem
