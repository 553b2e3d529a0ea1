"""TLS that always verifies: against several roots, with a client certificate, and with no clock."""

import ssl

from weirlog.compat import const
from weirlog.storage.settings import TLS_PATH

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

_FIRST_STEP_DAYS = const(20)
_FURTHEST_DAYS = const(20 * 365)


def context(ca: bytes) -> "Any":
    """`ca` is one root in DER, or the few bytes that stand for all those in the file."""
    made: Any = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    made.verify_mode = ssl.CERT_REQUIRED
    if len(ca) > 3:
        made.load_verify_locations(cadata=ca)
        return made
    # After its version, each entry is a letter, a length and DER, which every port reads.
    with open(TLS_PATH, "rb") as file:
        if file.read(1) != b"1":
            raise ValueError("the certificates' format is unknown")
        certificate = b""
        while head := file.read(3):
            der = file.read(int.from_bytes(head[1:], "big"))
            if head[:1] == b"R":
                made.load_verify_locations(cadata=der)
            elif head[:1] == b"C":
                certificate = der
            else:
                made.load_cert_chain(certificate, der)
    return made


def guess_again(days: list[int], refusal: str) -> bool:
    """With no clock, look for a date at which the broker's renewed certificate is valid.

    `days` holds the guess, one that was too early, and one that was too late or 0, all counted
    from the last date known. So a certificate that had expired by then is never accepted.
    """
    guess, early, late = days
    if "future" in refusal:
        early = guess
    elif "expired" in refusal:
        late = guess
    else:
        return False
    following = (early + late) // 2 if late else max(2 * guess, _FIRST_STEP_DAYS)
    if following == early or following > _FURTHEST_DAYS or not guess and "expired" in refusal:
        days[:] = [0, 0, 0]
        return False
    days[:] = [following, early, late]
    return True
