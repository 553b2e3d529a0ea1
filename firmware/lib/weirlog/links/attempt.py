"""One turn of one link: loading it, and making do where the heap is short."""

import gc

from weirlog.compat import const
from weirlog.loader import load, unload
from weirlog.ports import IN_LINK

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

    from weirlog.interfaces import Link
    from weirlog.links.view import Host, LinkKeeper


def _link(station: "Host", name: str, notes: "dict[str, Any]") -> "Link":
    if name == "mqtt" and station.hardware.restarts_to_report:
        station.measuring.release()
        name = "post"
    module = load("links", name)
    if station.measuring.was_displaced:
        station.outbox()
        unload("weirlog.flags")  # its modules have taken what they need of these
        unload("weirlog.links.layout")
    link: Link = module.Link(station, notes)
    if station.measuring.was_displaced:
        unload("weirlog.ports.buses")
        station.measuring.release()
    return link


def exchange(station: "Host", keeper: "LinkKeeper", name: str, deadline_ms: int) -> bool | None:
    """As a link's own `exchange`."""
    notes = keeper.notes.setdefault(name, {})
    if name not in keeper.links:
        keeper.links[name] = _link(station, name, notes)
    gc.collect()
    station.hardware.note_stage(IN_LINK + station.site["links"].index(name))
    has_more = keeper.links[name].exchange(deadline_ms)
    if "held" not in notes:
        return has_more
    keeper.put_away()  # there was no room to obey these downlinks beside their link
    for frame in notes.pop("held"):
        station.obey(load("links", "frames").command_in(bytes(frame)))
    return True
