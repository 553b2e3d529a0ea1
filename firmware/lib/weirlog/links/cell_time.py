"""The date from the cellular network, with NTP through the modem as a second opinion."""

from weirlog import dates
from weirlog.compat import const
from weirlog.links.sim7080g import Refused, numbers

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from weirlog.clock import Clock
    from weirlog.links.sim7080g import Modem

_NTP_MS = const(6000)
_SURPRISE_MS = const(60_000)
_QUARTER_MS = const(900_000)
_UNSET_YEAR = const(80)


def unix_ms(stamp: bytes) -> int | None:
    """From "yy/MM/dd,hh:mm:ss±zz": local time, and its zone in quarter hours. UTC has no zone."""
    fields = numbers(stamp) + [0]
    if len(fields) < 7 or fields[0] % 100 >= _UNSET_YEAR or fields[6] > 96:
        return None
    try:
        local_s = dates.to_unix(2000 + fields[0] % 100, *fields[1:6])
    except ValueError:
        return None
    unix_s = local_s - fields[6] * (-900 if b"-" in stamp[-5:] else 900)
    return unix_s * 1000 + 500 if dates.plausible(unix_s) else None


def _offset_ms(clock: "Clock", line: bytes) -> int | None:
    told_ms = unix_ms(line.partition(b'"')[2])
    return None if told_ms is None else told_ms - clock.uptime_ms()


def _ntp_offset_ms(modem: "Modem", clock: "Clock", host: str) -> int | None:
    modem.ask('+CNTP="%s",0,0,1' % host)  # print UTC, and leave the modem's clock alone
    modem.time = b""
    modem.ask("+CNTP")
    until_ms = min(clock.uptime_ms() + _NTP_MS, modem.deadline_ms)
    while not modem.time and clock.uptime_ms() < until_ms:
        modem.listen(500)
    return _offset_ms(clock, modem.time) if modem.time.startswith(b"+CNTP: 1,") else None


def synchronise(modem: "Modem", clock: "Clock", ntp_host: str) -> None:
    """Not every network gives the time, and some give the wrong zone."""
    offset_ms = error_ms = None
    try:
        offset_ms = _offset_ms(clock, b"".join(modem.ask("+CCLK?")))
        if offset_ms is not None and clock.offset_ms is not None:
            error_ms = abs(offset_ms - clock.offset_ms)
        if ntp_host and (error_ms is None or error_ms > _SURPRISE_MS):
            second_ms = _ntp_offset_ms(modem, clock, ntp_host)
            if second_ms is not None:
                clock.set(clock.uptime_ms() + second_ms, "ntp")
                return
    except Refused:
        pass
    quarters, rest_ms = divmod((error_ms or 0) + _SURPRISE_MS, _QUARTER_MS)
    is_wrong_zone = 0 < quarters < 100 and rest_ms < 2 * _SURPRISE_MS
    if offset_ms is not None and not is_wrong_zone:
        clock.set(clock.uptime_ms() + offset_ms, "network")
