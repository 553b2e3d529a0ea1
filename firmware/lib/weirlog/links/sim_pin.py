"""Enters a SIM's PIN, and never one that it has refused: three wrong tries would block it.

The attempt is written to the flash before it is made. Where a power cut hides how it ended, the
SIM's own count of tries says. A PIN that has worked is entered without a write.
"""

from binascii import crc32

from weirlog.compat import const
from weirlog.links import Relayed
from weirlog.links.sim7080g import Refused
from weirlog.storage import document

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from weirlog.links.sim7080g import Modem

PATH = "/data/sim"
_ALL_TRIES = const(3)
_INCORRECT_PASSWORD = const(16)
_WRONG = "wrong SIM PIN, which is not tried again: correct sim_pin, and flash"


def _tries_left(modem: "Modem") -> int | None:
    """VERIFY with no PIN costs no try (ETSI TS 102 221, 11.1.9). None if the modem will not ask."""
    try:
        for line in modem.ask('+CSIM=10,"0020000100"'):
            digit = line.upper().partition(b"63C")[2][:1]
            if digit:
                return int(digit.decode(), 16)
    except (Refused, ValueError):
        pass
    return None


def _remember(mark: int, outcome: str) -> None:
    document.make_folder("/data")
    document.save(PATH, {"pin": mark, "outcome": outcome})


def enter(modem: "Modem", pin: str) -> None:
    if not pin:
        raise Relayed("the SIM wants a PIN: add sim_pin to the secrets, and flash")
    mark, kept = crc32(pin.encode()), document.load(PATH) or {}
    outcome = kept["outcome"] if kept.get("pin") == mark else None
    left = _tries_left(modem)
    is_unspent = outcome == "right" if left is None else left >= _ALL_TRIES
    if outcome == "wrong" or outcome and not is_unspent:
        raise Relayed(_WRONG)
    if left is not None and left < 2:
        raise Relayed("the SIM has one try of its PIN left: unlock it once in a phone")
    if not outcome:
        _remember(mark, "tried")
    try:
        modem.ask('+CPIN="%s"' % pin)
    except Refused as refusal:
        if outcome == "right" and refusal.code not in (_INCORRECT_PASSWORD, -1):
            raise
        _remember(mark, "tried")
        # A count that is seen to fall can be trusted to show a new SIM, or one unlocked elsewhere.
        if refusal.code == _INCORRECT_PASSWORD and (_tries_left(modem) or 0) >= _ALL_TRIES:
            _remember(mark, "wrong")
        raise Relayed(_WRONG)
    if outcome != "right":
        _remember(mark, "right")
