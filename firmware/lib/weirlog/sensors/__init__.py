"""One module a device or bus protocol. Each `Driver` follows `Sensor` in interfaces.pyi."""

from weirlog.compat import const

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from weirlog.interfaces import Settings
    from weirlog.rating import Rating


def site_rating(site: "Settings") -> "Rating":
    """With the field factor in force. It is imported here, since a clock chip has no use for it."""
    from weirlog.rating import Rating

    if "field_factor" in site["values"]:  # released settings have it only at a gate
        site["structure"]["field_factor_ppm"] = site["values"]["field_factor"]
    return Rating(site["structure"], "tailwater" in site["channels"])
