"""The RAK3172 with RUI3 firmware."""

from binascii import hexlify

from weirlog import dates
from weirlog.compat import const
from weirlog.links import at_modem as at

_EXTRA_UPLINK_MS = const(8500)
_MAX_EXTRA_UPLINKS = const(8)
_BANDS = {"EU868": 4, "US915": 5, "AU915": 6, "AS923": 8}


class Modem(at.AtModem):
    BAUD = 115_200
    PROBE_REPLY = "OK"

    def _do(self, command: str) -> list[str]:
        lines = self.say(command, at.REPLY_MS, "OK", "AT_")
        if lines[-1] == "AT_COMMAND_NOT_FOUND":  # waking can garble its first byte
            lines = self.say(command, at.REPLY_MS, "OK", "AT_")
        if lines[-1] == "AT_NO_NETWORK_JOINED":
            raise at.NotJoined()
        if lines[-1] == "AT_BUSY_ERROR":
            raise at.Refused(at.number_after("".join(lines), "Restricted_Wait_") or 10_000)
        if lines[-1] == "AT_PARAM_ERROR" and command.startswith("AT+SEND"):
            raise at.TooLong()
        if lines[-1] != "OK":
            raise self.refusal(command)
        return lines

    def _get(self, name: str) -> str:
        lines = self._do("AT+%s=?" % name)
        return lines[-2].split("=")[-1] if len(lines) > 1 else ""

    def join(self, app_key: str) -> bool:
        link = self.link
        for name, value in (("NWM", 1), ("BAND", _BANDS[link["region"]])):
            if self._get(name) != str(value):  # a change may reboot it
                self.say("AT+%s=%d" % (name, value), 2000)
                self.wake()
        if link["region"] in ("US915", "AU915"):
            self._do("AT+MASK=%04X" % (1 << link["sub_band"] - 1))
        for setting in (
            "NJM=1",
            "CLASS=A",
            "CFM=0",
            "DEVEUI=" + link["dev_eui"],
            "APPEUI=" + link["join_eui"],
            "APPKEY=" + app_key,
            "ADR=0",
            "DR=%d" % link["data_rate"],
            "LPM=1",
            "JOIN=1:0:10:0",
        ):
            self._do("AT+" + setting)
        if "JOINED" not in self.listen(at.JOIN_MS, "+EVT:JOIN")[-1]:
            self.say("AT+JOIN=0:0:10:0", at.REPLY_MS, "OK", "AT_")  # retries are ours to schedule
            return False
        self._do("AT+DR=%d" % link["data_rate"])  # joining may have changed it
        self._do("AT+ADR=%d" % link["adr"])
        return True

    def data_rate(self) -> int:
        return int(self._get("DR"))

    def send(self, port: int, frame: bytes, wants_time: bool) -> at.Outcome:
        if wants_time:
            self.say("AT+TIMEREQ=1", at.REPLY_MS, "OK", "AT_")  # which old firmware refuses
        self._do("AT+SEND=%d:%s" % (port, hexlify(frame).decode()))
        lines = self.listen(at.UPLINK_MS, "+EVT:TX_DONE") + self.listen(600)  # events may follow
        outcome = at.Outcome()
        has_time = "+EVT:TIMEREQ_OK" in lines
        while True:
            received = [line.split(":") for line in lines if line.startswith("+EVT:RX_")]
            outcome.downlinks += [
                at.downlink(parts[-1]) for parts in received if parts[-2] == str(port)
            ]
            if not received or outcome.extra_uplinks == _MAX_EXTRA_UPLINKS:
                break
            # If the network has more waiting, the modem sends an empty uplink by itself to get it.
            try:
                lines = self.listen(_EXTRA_UPLINK_MS, "+EVT:TX_DONE") + self.listen(600)
            except OSError:
                break
            outcome.extra_uplinks += 1
        outcome.unix_s = self._time() if has_time else None
        return outcome

    def _time(self) -> int | None:
        """RUI prints UTC as 14h25m30s on 01/29/2025."""
        shown = self._get("LTIME").split("LTIME:")[-1]
        try:
            hour, minute, second, month, day, year = map(
                int, "".join(c if c.isdigit() else " " for c in shown).split()
            )
            return dates.to_unix(year, month, day, hour, minute, second)
        except ValueError:
            return None

    def sleep(self) -> None:
        """With LPM=1 it sleeps whenever it is idle."""
