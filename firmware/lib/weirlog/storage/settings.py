"""The site's settings as weirctl wrote them, with the changes that commands have made since."""

from binascii import crc32

from weirlog.compat import const
from weirlog.storage import document

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from weirlog.interfaces import Changes, Settings

PATH = "/settings"
SECRETS_PATH = "/secrets"
TLS_PATH = "/tls"
POST_PATH = "/data/post"
INBOX_PATH = "/data/inbox"
GOOD_PATH = "/data/settings.good"
AUDIT_FOLDER = "/data/audit"
CHANGES_PATHS = ("/data/changes", "/data/changes.copy")


def load(distrust: bool = False) -> "tuple[Settings, bool]":
    """The settings, and whether they are the last good ones standing in for newer ones."""
    newest = document.read(PATH)
    settings = document.decode(newest)
    if settings is None or distrust:
        good = document.read(GOOD_PATH)
        fallback = document.decode(good) if good != newest else None
        if fallback:
            return fallback, True
    if settings is None:
        raise ValueError("no settings: run weirctl flash")
    return settings, False


def newest_is_sound() -> bool:
    return document.is_sound(document.read(PATH))


def mark_good() -> None:
    """Call once the settings have logged a record."""
    # One file at a time, and never parsed: by now the links have taken their share of the heap.
    good_crc = crc32(document.read(GOOD_PATH))
    newest = document.read(PATH)
    if crc32(newest) != good_crc and document.is_sound(newest):
        document.write(GOOD_PATH, newest)


def load_changes() -> "Changes":
    """`values` override the site's; `applied` is how much of the audit log they reflect."""
    found: Changes | None = document.load(CHANGES_PATHS[0]) or document.load(CHANGES_PATHS[1])
    return found or {"values": {}, "applied": 0}


def save_changes(changes: "Changes") -> None:
    document.make_folder("/data")
    for path in CHANGES_PATHS:
        document.save(path, changes)
