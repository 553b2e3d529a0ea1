"""New settings are on trial until they have logged a record."""

from weirlog.compat import const
from weirlog.storage import settings

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from weirlog.storage.state import State

_FIRST_RETRIAL_MS = const(15 * 60_000)


class Trial:
    KEPT = "_is_proven is_due"

    def __init__(self, state: "State", is_fallback: bool) -> None:
        self._state = state
        self._is_fallback = self._is_proven = is_fallback
        self.is_due = False  # the newest settings should be tried again, by a restart

    def note_record(self, now_ms: int) -> None:
        """What made the newest settings crash may have been no fault of theirs."""
        if self._is_fallback:
            wait_ms = _FIRST_RETRIAL_MS * ((1 << min(self._state.retrials, 7)) - 1)
            self.is_due = now_ms >= wait_ms and settings.newest_is_sound()
        elif not self._is_proven:
            settings.mark_good()
            self._is_proven = True
            self._state.retrials = 0

    def begin_again(self) -> None:
        self._state.retrials += 1
        self._state.save()
