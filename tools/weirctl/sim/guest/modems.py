"""The RAK3172 and the Wio-E5 as their AT commands show them. The host plays the network."""

from . import chips
from .air import time_on_air_us

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from .board import Board
    from .uart import UART

_LIMITS = {"US915": (11, 53, 125, 242), "EU868": (51, 51, 51, 115, 242, 242)}
_DWELL_LIMITS = (0, 0, 11, 53, 125, 242)
_WINDOWS_US = 6_100_000  # the second receive window, with the 5 s delay that many networks set


class _Modem:
    """Faults: "modem_hang" until its reset pin is pulled, "modem_reboot", and "data_rate"."""

    uart: "UART"
    BAUD = 0

    def __init__(self, board: "Board") -> None:
        self.world = world = board.world
        self.values: dict[str, str] = {"region": "EU868", "rate": "0"}
        self.joined = self.hung = self.asleep = self.wants_time = self.is_pending = False
        self.free_us = 0
        self.synced_us: int | None = None
        world.on_fault["modem_hang"] = lambda _: setattr(self, "hung", True)
        world.on_fault["modem_reboot"] = lambda _: self.reboot(0)
        world.on_fault["data_rate"] = lambda rate: self.values.update({"rate": str(rate)})
        board.watchers[world.settings["pins"]["modem_reset"]] = self.reboot

    def reboot(self, level: int) -> None:
        if not level:
            self.joined = self.hung = self.asleep = False

    def say(self, after_us: int, *lines: str) -> None:
        self.uart.deliver(
            self.world.now_us + after_us, "".join(line + "\r\n" for line in lines).encode()
        )

    def hear(self, data: bytes, end_us: int) -> None:
        if self.hung or self.uart.format != (self.BAUD, 8, None, 0):
            return
        if self.asleep:  # these bytes only wake it
            self.asleep = False
            return
        name, _, value = data.decode().strip().partition("=")
        self.obey(name[3:], value)

    def obey(self, name: str, value: str) -> None:
        raise NotImplementedError

    def fits(self, digits: str) -> bool:
        limits = _LIMITS.get(self.values["region"], _DWELL_LIMITS)
        return bool(
            len(digits) // 2
            <= limits[int(self.values["rate"])] - self.world.faults.get("mac_bytes", 0)
        )

    def wait_ms(self) -> int:
        return max(self.free_us - self.world.now_us + 999, 0) // 1000

    def radiate(self, length: int) -> int:
        region = self.values["region"]
        air_us = time_on_air_us(
            length, (10 if region == "US915" else 12) - int(self.values["rate"])
        )
        self.world.count("transmit_us", air_us)
        if region == "EU868":
            self.free_us = self.world.now_us + 100 * air_us
        return air_us

    def join(self, sub_band: int) -> int:
        """How long it takes."""
        link, values, air_us = self.world.settings["lorawan"], self.values, self.radiate(23)
        expected = (
            link["region"],
            link["dev_eui"],
            link["join_eui"],
            self.world.scenario["secrets"]["app_key"],
        )
        is_known = (
            tuple(values.get(key) for key in ("region", "DEVEUI", "APPEUI", "APPKEY")) == expected
        )
        is_heard = is_known and (
            sub_band == link["sub_band"] or link["region"] in ("EU868", "AS923")
        )
        self.joined = self.world.ask("join", air_us, is_heard) is not False and is_heard
        return air_us + _WINDOWS_US

    def uplink(self, port: int, digits: str) -> "tuple[int, str | None, bool]":
        """How long it takes, the downlink, and whether the time came."""
        wanted_time, self.wants_time = self.wants_time, False
        air_us = self.radiate(13 + wanted_time + len(digits) // 2)
        reply: Any = self.world.ask("uplink", air_us, port, digits, wanted_time) or {}
        if reply.get("time"):
            self.synced_us = self.world.now_us
        self.is_pending = bool(reply.get("pending"))
        return air_us + _WINDOWS_US, reply.get("downlink"), bool(reply.get("time"))

    def date(self) -> "tuple[int, ...]":
        return chips.calendar(self.world.now_us // 1_000_000 - chips.UNIX_2000_S)


class _Rak3172(_Modem):
    BAUD = 115_200
    _BANDS = {"4": "EU868", "5": "US915", "6": "AU915", "8": "AS923"}

    def obey(self, name: str, value: str) -> None:
        values = self.values
        if value == "?":
            year, month, day, hour, minute, second = self.date()
            known = {
                "DR": values["rate"],
                "LTIME": "%02dh%02dm%02ds on %02d/%02d/%d"
                % (hour, minute, second, month, day, year),
            }
            self.say(2000, "AT+%s=%s" % (name, known.get(name) or values.get(name, "0")), "OK")
        elif name == "NWM":
            values[name] = value
            self.say(900_000, "RAKwireless RAK3172 Example", "Current Work Mode: LoRaWAN.")
        elif name == "SEND" or name == "JOIN" and value[0] == "1":
            self._transmit(name, value)
        elif name in (
            "",
            "JOIN",
            "TIMEREQ",
            "DR",
            "BAND",
            "MASK",
            "NJM",
            "CLASS",
            "CFM",
            "DEVEUI",
            "APPEUI",
            "APPKEY",
            "ADR",
            "LPM",
        ):
            values["rate" if name == "DR" else name] = value
            values["region"] = self._BANDS[values.get("BAND", "4")]
            self.wants_time = self.wants_time or name == "TIMEREQ"
            self.say(2000, "OK")
        else:
            self.say(2000, "AT_COMMAND_NOT_FOUND")

    def _transmit(self, name: str, value: str) -> None:
        port, _, digits = value.partition(":")
        if self.values.get("NWM") != "1":
            self.say(2000, "AT_MODE_NO_SUPPORT")
        elif name == "SEND" and not self.joined:
            self.say(2000, "AT_NO_NETWORK_JOINED")
        elif self.wait_ms():
            self.world.count("duty_refusals")
            self.say(2000, "Restricted_Wait_%d_ms" % self.wait_ms(), "AT_BUSY_ERROR")
        elif name == "JOIN":
            self.say(2000, "OK")
            taken_us = self.join(len("{:b}".format(int(self.values.get("MASK", "0"), 16))))
            self.say(taken_us, "+EVT:JOINED" if self.joined else "+EVT:JOIN_FAILED_RX_TIMEOUT")
        elif not self.fits(digits):
            self.say(2000, "AT_PARAM_ERROR")
            self.uplink(0, "")
        else:
            self.say(2000, "OK")
            taken_us, downlink, has_time = self.uplink(int(port), digits)
            self.say(taken_us, "+EVT:TX_DONE")
            if has_time:
                self.say(taken_us + 20_000, "+EVT:TIMEREQ_OK")
            while downlink:
                self.say(taken_us + 50_000, "+EVT:RX_1:-93:6:UNICAST:%s:%s" % (port, downlink))
                if not self.is_pending:
                    break
                more_us, downlink, _ = self.uplink(0, "")  # by itself, to fetch the next one
                taken_us += more_us
                self.say(taken_us, "+EVT:TX_DONE")


class _WioE5(_Modem):
    BAUD = 9600

    def obey(self, name: str, value: str) -> None:
        values = self.values
        key, _, rest = value.replace('"', "").partition(",")
        if name in ("JOIN", "MSGHEX"):
            self._transmit(name, key)
            return
        replies = [value.replace('"', "")]
        if name == "DR":
            values["rate" if value.isdigit() or not value else "region"] = value or values["rate"]
            replies = [
                "DR" + values["rate"],
                "%s DR%s SF? BW125K" % (values["region"], values["rate"]),
            ]
        elif name in ("ID", "KEY", "CH"):
            values[key.upper()] = rest
        elif name == "RTC":
            age_s = (
                -1 if self.synced_us is None else (self.world.now_us - self.synced_us) // 1_000_000
            )
            gps_s = self.world.now_us // 1_000_000 - 315_964_800 + 18 if age_s >= 0 else 0
            replies = [
                "%d-%02d-%02d %02d:%02d:%02d +00:00, %d, %d" % (self.date() + (gps_s, age_s))
            ]
        elif name in ("LW", "LOWPOWER"):
            self.wants_time, self.asleep = name == "LW" or self.wants_time, name == "LOWPOWER"
            replies = [value or "SLEEP"]
        elif name in ("MODE", "CLASS", "ADR", "PORT"):
            values[name] = value
        else:
            replies = ["ERROR(-10)" if name else "OK"]
        self.say(30_000, *("+%s: %s" % (name or "AT", reply) for reply in replies))

    def _transmit(self, name: str, digits: str) -> None:
        taken_us, lines = 30_000, []
        if self.values.get("MODE") != "LWOTAA":
            lines = ["ERROR(-12)"]
        elif name == "MSGHEX" and not self.joined:
            lines = ["Please join network first"]
        elif self.wait_ms():
            self.world.count("duty_refusals")
            lines = ["No band in %dms" % self.wait_ms()]
        elif name == "MSGHEX" and not self.fits(digits):
            lines = ["Length error %d" % (len(digits) // 2)]
        elif name == "JOIN":
            self.say(taken_us, "+JOIN: Start", "+JOIN: FORCE")
            taken_us = self.join(int(self.values.get("NUM", "0-7").split("-")[0]) // 8 + 1)
            lines = (
                ["Network joined", "NetID 000013 DevAddr 26:0B:12:34", "Done"]
                if self.joined
                else ["Join failed", "Done"]
            )
        else:
            self.say(taken_us, "+MSGHEX: Start")
            taken_us, downlink, _ = self.uplink(int(self.values["PORT"]), digits)
            if downlink:
                lines = [
                    'PORT: %s; RX: "%s"' % (self.values["PORT"], downlink.upper()),
                    "RXWIN1, RSSI -93, SNR 6.25",
                ]
            lines.append("Done")
        self.say(taken_us, *("+%s: %s" % (name, line) for line in lines))


def attach(board: "Board") -> None:
    board.attach(
        "modem",
        (_Rak3172 if board.world.settings["lorawan"]["modem"] == "rak3172" else _WioE5)(board),
    )
