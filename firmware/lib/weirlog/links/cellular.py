"""A visit to the MQTT broker through a SIM7080G, which is switched off between reports.

Finding a network can take minutes. A visit waits only as long as its deadline allows; then it
leaves the modem searching and says so, and the reporter comes back after the next sample.
"""

import errno

from weirlog.compat import const
from weirlog.links import STILL_TRYING, Relayed, broker
from weirlog.links.cell_socket import CellSocket
from weirlog.links.sim7080g import Modem, Refused, Silent, numbers
from weirlog.loader import load, unload

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Callable

    from weirlog.interfaces import BrokerNotes, Fields, Settings
    from weirlog.links.view import Source
    from weirlog.ports import Port

_TALK_MS = const(20_000)  # the least time in which to begin with the broker
_AFTER_RESET_MS = const(12_000)  # with less left, it registers between samples
_LOOK_MS = const(3000)  # at a modem that was left searching
_SIM_MS = const(6000)
_RADIO_MS = const(10_000)
_SYNC_EVERY_MS = const(6 * 3_600_000)
_NTP_REST_MS = const(3_600_000)
_OFF_TRIES = const(3)
_DENIED = const(3)
_WRONG_APN = "wrong APN or APN login: the network gives no data connection"


class _NotYet(Relayed):
    """Worth another look after the next sample, until the search has lasted too long."""


def _supply(hardware: "Port", site: "Settings", level: int) -> None:
    """Some boards have a regulator that gives the modem's peaks only when told to."""
    if "boost" in site["cellular"]:
        hardware.output(site["cellular"]["boost"], level)


def switch_off(station: "Source", notes: "BrokerNotes") -> None:
    """For a modem that was left on, or that may have been before a reset."""
    modem, was_on = Modem(station.hardware, station.clock), notes.get("is_on")
    if modem.answers() or was_on and modem.press_key(True):
        is_off = modem.power_down()
    else:
        is_off = not was_on
    # One that hangs again gets more tries, a sample apart. One that is not there must not.
    tries = 0 if is_off else (notes.get("off_tries", 0) + 1) % _OFF_TRIES
    notes.update({"is_on": tries > 0, "off_tries": tries, "waiting": False, "is_mute": not is_off})
    _supply(station.hardware, station.site, int(tries > 0))


class Broker(broker.Broker):
    def visit(
        self,
        deadline_ms: int,
        sites: list[str],
        on_command: "Callable[[bytes, bytes], None]",
        work: "Callable[[], bool]",
    ) -> bool:
        notes, now_ms = self._notes, self._clock.uptime_ms()
        self._is_first = not notes.get("waiting")
        if self._is_first:
            notes["search_ms"] = now_ms + self._site["cellular"]["search_s"] * 1000
        notes["waiting"] = self._stays_on = self._is_joined = False
        self._modem = Modem(self._hardware, self._clock)
        self._modem.deadline_ms = deadline_ms
        try:
            self._stays_on = super().visit(deadline_ms, sites, on_command, work)
            return self._stays_on
        except OSError as error:
            is_late = self._clock.uptime_ms() >= deadline_ms
            if isinstance(error, _NotYet) and now_ms < notes["search_ms"]:
                reason = str(error).partition(":")[0]
            elif self._is_first and (is_late or isinstance(error, Silent)):
                reason = (
                    "no answer in time"  # the start took some of it, or the modem needs a reset
                )
            elif error.args[:1] == (errno.ETIMEDOUT,):
                raise Relayed("the broker does not answer in time")
            else:
                notes["is_set_up"] = self._is_joined
                raise
            notes["waiting"] = self._stays_on = True
            raise Relayed("%s (%s so far)" % (STILL_TRYING, reason))

    def describe(self, status: "Fields") -> None:
        status["link"], status["signal_dbm"] = "cellular", self._notes.get("signal_dbm")

    def power_off(self) -> None:
        """If it does not obey, the reporter has it reset after the next sample."""
        if not (self._stays_on or self._notes.get("is_mute", True)) and self._modem.power_down():
            self._notes["is_on"] = False
            _supply(self._hardware, self._site, 0)

    def _new_socket(self, ca: bytes | None, deadline_ms: int) -> CellSocket:
        made = CellSocket(self._hardware, self._clock, self._link["host"], ca, deadline_ms)
        made.modem = self._modem
        return made

    def _join(self, secrets: dict[str, str], deadline_ms: int) -> None:
        modem, notes, clock = self._modem, self._notes, self._clock
        began_ms = clock.uptime_ms()
        self._wake()
        modem.ask("E0")
        modem.ask("+CMEE=1")
        if not notes.get("is_set_up"):
            self._set_up()
        self._unlock(secrets.get("sim_pin", ""))
        until_ms = deadline_ms - _TALK_MS
        self._register(until_ms if self._is_first else min(until_ms, began_ms + _LOOK_MS))
        self._activate(secrets.get("apn_password", ""), max(until_ms, clock.uptime_ms() + _LOOK_MS))
        self._is_joined = True

    def _wake(self) -> None:
        notes, modem = self._notes, self._modem
        # A short press has already failed, or it fell silent while on.
        resets = bool(notes.get("is_mute") or notes.get("is_on"))
        notes["is_on"] = notes["is_mute"] = True
        _supply(self._hardware, self._site, 1)
        if modem.answers():
            resets = False
        elif not modem.press_key(resets):
            raise Silent("the modem does not answer: check its power and wiring")
        notes["is_mute"] = False
        if resets and self._clock.uptime_ms() > modem.deadline_ms - _AFTER_RESET_MS:
            raise _NotYet("the modem had hung: it has been reset")

    def _set_up(self) -> None:
        """Sent after a reset or a failure, since it saves them. +CLTS acts from its next start."""
        link = self._site["cellular"]
        for command in (
            "+CFUN=0",
            "+CNMP=38",
            "+CMNB=%d" % link["technology"],
            '+CGDCONT=1,"IP","%s"' % link["apn"],
            "+CLTS=1",
            "+CFUN=1",
        ):
            try:
                self._modem.ask(command, _RADIO_MS)
            except Refused:  # as with no SIM, which the next steps put into better words
                pass
        self._notes["is_set_up"] = True

    def _sim_state(self) -> bytes:
        until_ms = self._clock.uptime_ms() + _SIM_MS
        while self._clock.uptime_ms() < until_ms:
            try:
                for line in self._modem.ask("+CPIN?")[-1:]:
                    if b"NOT" not in line:
                        return line[7:]
            except Refused:  # busy, or not yet found
                pass
            self._clock.doze_ms(500)
        raise Relayed("no SIM: check that it is in its holder, the right way round")

    def _unlock(self, pin: str) -> None:
        state = self._sim_state()
        if state == b"SIM PIN":
            load("links", "sim_pin").enter(self._modem, pin)
            unload("weirlog.links.sim_pin")
        elif state != b"READY":
            raise Relayed("the SIM is blocked: unlock it in a phone, with the carrier's PUK")

    def _register(self, until_ms: int) -> None:
        modem, notes = self._modem, self._notes
        while True:
            # The unsolicited form of this line has only one number.
            found = [numbers(line) for line in modem.ask("+CEREG?")]
            status = ([0] + [fields[1] for fields in found if len(fields) > 1])[-1]
            if status in (1, 5) or self._clock.uptime_ms() >= until_ms:
                break
            self._clock.doze_ms(1000)
        level = (numbers(b"".join(modem.ask("+CSQ"))) or [99])[0]
        # The manual's scale: 0 is -115 dBm or less, 1 is -111, and 2 to 31 are -110 to -52.
        dbm = 2 * level - 114 if level > 1 else 4 * level - 115
        notes["signal_dbm"] = dbm if level <= 31 else None
        if status == _DENIED:  # a roaming SIM may yet be let in by another network
            raise _NotYet("registration denied: ask the carrier if the SIM is active, and its APN")
        if status not in (1, 5):
            raise _NotYet("no network: check the antenna, the coverage and the technology")

    def _activate(self, password: str, until_ms: int) -> None:
        modem, link = self._modem, self._site["cellular"]
        if any(line.startswith(b"+CNACT: 0,1") for line in modem.ask("+CNACT?")):
            return
        login = ',"%s","%s",3' % (link["user"], password) if link["user"] else ""
        modem.context = b""
        try:
            modem.ask('+CNCFG=0,1,"%s"%s' % (link["apn"], login))
            modem.ask("+CNACT=0,1")
        except Refused:  # as it is while an earlier request is under way
            pass
        while not modem.context and self._clock.uptime_ms() < until_ms:
            modem.listen(500)
        if not modem.context:
            raise _NotYet("no data connection: check the APN and its login")
        if modem.context != b"ACTIVE":
            raise Relayed(_WRONG_APN)

    def _ask_the_time(self) -> None:
        clock, notes, now_ms = self._clock, self._notes, self._clock.uptime_ms()
        if clock.synced_ms is None or now_ms - clock.synced_ms > _SYNC_EVERY_MS:
            # A private APN may have no way to NTP, and that must not slow every visit.
            host = self._site["clock"]["ntp"] if now_ms >= notes.get("ntp_ms", 0) else ""
            if host:
                notes["ntp_ms"] = now_ms + _NTP_REST_MS
            load("links", "cell_time").synchronise(self._modem, clock, host)
            unload("weirlog.links.cell_time")
