"""A site's day worked out from its settings, and the battery and panel that it needs."""

import math
from collections import defaultdict
from dataclasses import replace
from typing import Any

from weirlog.links import airtime
from weirlog.sensors.burst import spacing_ms

from . import Site, charge

FIRST_RECORD_BYTES, NEXT_RECORD_BYTES = 33, 8
REPORTING_BYTES = 54_000  # what a report adds to the imports of its three boots
_RADIO_BYTES = 25_000  # and what a LoRa link adds to those of its one
_SENSOR_MA = {"ads1115": 20, "modbus": 15, "sdi12": 15}  # a loop at full scale; the rest assumed
_SDI12_TALK_S = 0.54  # for one reading, at 1200 baud
_SENSOR_V = 12
_CONVERTER = 0.8  # its efficiency
_USABLE = 0.5  # of a battery's charge, when it is cold and old
_FULL = 1.14  # a charged battery's voltage, over its nominal one
_PANEL = 0.5  # of its rating, through dirt, heat and a simple controller
_REFILL = 2  # a panel must also make up for the dull days

Counts = defaultdict[str, float]


def watched_battery_v(divider_milli: int) -> float:
    """The battery that a divider is for: 12 V, or one lithium cell."""
    return 12 if divider_milli >= 5500 else 3.7


def _budget(site: Site) -> dict[str, float]:
    """The [power] keys that only this model reads, with their defaults."""
    power = site.settings["power"]
    usual = {
        "battery_v": watched_battery_v(power["divider_milli"]),
        "sensor_ma": sum(
            _SENSOR_MA.get(c["driver"], 0) for c in site.settings["channels"].values()
        ),
        "other_ma": 0,
        "sdi12_s": 2,
        "days_without_sun": 14,
        "sun_hours": 2,
    }
    return usual | dict(power.get("budget", {}))


def _sample(site: Site) -> tuple[float, float, int]:
    """Seconds with the sensors on, seconds of that awake, and how many times it dozes."""
    settings = site.settings
    drivers = [channel["driver"] for channel in settings["channels"].values()]
    slow, on_s, dozes = drivers.count("sdi12"), settings["power"]["warm_up_ms"] / 1000, 1
    awake_s = 0.01 + 0.5 * drivers.count("modbus")
    if slow < len(drivers):
        on_s += (15 * spacing_ms(settings["burst_ms"]) + 100) / 1000
        dozes += 16 + 16 * drivers.count("ads1115")
    if slow:
        reading_s = 1.02 * _budget(site)["sdi12_s"] + _SDI12_TALK_S
        spare_s = min(settings["values"]["sample_interval"] * 0.6, settings["burst_ms"] / 1000 + 9)
        spare_s -= on_s - settings["power"]["warm_up_ms"] / 1000
        readings = min(max(slow, spare_s // reading_s), 3 * slow)
        on_s, awake_s = on_s + readings * reading_s, awake_s + readings * _SDI12_TALK_S
    return on_s, awake_s, dozes


def _frame_bytes(records: float) -> int:
    return FIRST_RECORD_BYTES + math.ceil(NEXT_RECORD_BYTES * (records - 1))


def _mqtt(day: Counts, link: dict[str, Any], reports: float, records: float) -> None:
    """With 2 s to join the Wi-Fi, and 2 s for TLS."""
    day["joins"] = reports
    day["wifi_us"] = 1e6 * (reports * (2.3 + 2 * ("ca" in link)) + 0.02 * records)
    day["awake_us"] += day["wifi_us"]


def _cellular(day: Counts, link: dict[str, Any], reports: float, records: float) -> None:
    """With 5 s to register, 0.3 s for a round trip, and 2 s for TLS."""
    day["joins"] = reports
    awake_us = 1e6 * (reports * (10.2 + 2.9 * ("ca" in link)) + 0.38 * records)
    day["awake_us"] += awake_us
    day["light_us"] += reports * 4.5e6
    day["cell_us"] = awake_us + reports * 2.1e6


def _lorawan(day: Counts, link: dict[str, Any], reports: float, records: float) -> None:
    """With The Things Stack's 5 s delay, and no repeats."""
    sf, limit = airtime.lorawan_rate(link["region"], link["data_rate"])
    length = 11
    if airtime.carries_records(sf, limit):
        reports = max(reports, records / (1 + (limit - FIRST_RECORD_BYTES) // NEXT_RECORD_BYTES))
        length = _frame_bytes(records / reports)
    air_ms = airtime.uplink_ms(length, sf)
    frames = day["frames"] = min(reports + 1, 0.8 * link["airtime_ms"] / air_ms)
    awake_s = 4.5 if link["modem"] == "rak3172" else 3.8
    day["transmit_us"] = 1000 * frames * air_ms
    day["modem_us"] = day["transmit_us"] + frames * (6.1e6 if link["modem"] == "rak3172" else 7.5e6)
    day["awake_us"] += day["transmit_us"] / 2 + frames * awake_s * 1e6
    day["light_us"] += frames * 10e6


def _lora(day: Counts, link: dict[str, Any], reports: float, records: float) -> None:
    """With nothing lost."""
    length = _frame_bytes(records / reports) + 15
    frames = day["frames"] = reports * math.ceil(length / link["max_bytes"]) + 4
    air_ms = airtime.time_on_air_ms(min(length, link["max_bytes"]), link["sf"], link["bw"])
    day["transmit_us"] = 1000 * frames * air_ms
    day["awake_us"] += 1000 * frames * (airtime.time_on_air_ms(22, link["sf"], link["bw"]) + 100)
    day["light_us"] += reports * 7e6


def usual_day(site: Site) -> dict[str, float]:
    """What the simulator would count in a day on which nothing fails, so the first link serves."""
    settings, day = site.settings, defaultdict[str, float](float)
    power = settings["power"]
    samples, records, reports = (
        86_400 / settings["values"][f"{name}_interval"] for name in ("sample", "record", "report")
    )
    on_s, awake_s, dozes = _sample(site)
    on_s = min(on_s, 86_400 / samples)
    day.update(samples=samples, erases=records, light_sleeps=samples * dozes)
    day.update(sensors_us=samples * on_s * 1e6, awake_us=samples * awake_s * 1e6)
    day["light_us"] = day["sensors_us"] - day["awake_us"]
    for name in settings["links"][:1]:
        link = {"mqtt": _mqtt, "lorawan": _lorawan, "lora": _lora}[name]
        link = _cellular if name == "mqtt" and "cellular" in settings else link
        link(day, settings[name], reports, records)
    wait_ms = 1000 * (86_400 / samples - on_s)
    is_deep = power["deep_sleep"] and wait_ms > power["deep_after_ms"]
    measuring_boots = samples if is_deep else 0
    if settings["port"] == "esp32":  # which gives a visit to the broker a boot of its own
        measuring_boots = measuring_boots or day["joins"]
        day["boots"] = measuring_boots + day["joins"]
        day["imported_bytes"] = measuring_boots * charge.MEASURING_BYTES
        day["imported_bytes"] += day["joins"] * REPORTING_BYTES
        day["imported_bytes"] += is_deep * min(day["frames"], reports) * _RADIO_BYTES
        day["awake_us"] += day["boots"] * charge.BOOT_MS * 1000
    if "scada" in settings:
        day.update(awake_us=charge.DAY_US, light_us=0, light_sleeps=0)
    elif not is_deep:
        day["light_us"] = charge.DAY_US - day["awake_us"]
        day["light_sleeps"] += 86_400 / (28 if settings["port"] == "esp32" else 7)  # the watchdog
    return dict(day)


def _rounded_up(value: float) -> str:
    """To two figures."""
    step = 10 ** (math.floor(math.log10(value)) - 1)
    return f"{math.ceil(value / step) * step:g}"


def _scada_cost(site: Site, board_mah: float) -> str:
    settings = {key: value for key, value in site.settings.items() if key != "scada"}
    settings["power"] = settings["power"] | {"deep_sleep": settings["port"] == "esp32"}
    day = usual_day(replace(site, settings=settings))
    without_mah = sum(charge.by_cause_mah(site.board, day).values())
    return (
        f"Staying awake for SCADA costs {board_mah - without_mah:.0f} mAh a day: without [scada] "
        f"the board would need {without_mah:.0f}. Add its RS-485 transceiver to other_ma."
    )


def limit_notes(site: Site) -> list[str]:
    """Limits meant for another battery, which would rest the radio or the flash for ever."""
    power, volts = site.settings["power"], _budget(site)["battery_v"]
    limits_mv = {
        "[power] radio_off": power["radio_off_mv"],
        "[power] flash_off": power["flash_off_mv"],
        "[alarms] low_battery": site.settings["values"]["low_battery"] or 0,
    }
    return [
        f"{key} is {limit_mv / 1000:g} V, which a {volts:g} V battery never reaches, so the logger "
        "would always take it for flat: lower it, or set the battery and its divider."
        for key, limit_mv in limits_mv.items()
        if limit_mv > _FULL * 1000 * volts
    ]


def needs(site: Site) -> list[str]:
    """For `check`."""
    budget, day = _budget(site), usual_day(site)
    volts, causes = budget["battery_v"], charge.by_cause_mah(site.board, day)
    board_mah, sensor_h = sum(causes.values()), day["sensors_us"] / 3.6e9
    sensor_mah = budget["sensor_ma"] * sensor_h
    # One lithium cell feeds a board directly. Any other battery needs a converter to 5 V.
    from_battery_mah = (
        board_mah * (1 if volts < 5 else 5 / volts / _CONVERTER)
        + sensor_mah * (1 if volts >= _SENSOR_V else _SENSOR_V / volts / _CONVERTER)
        + budget["other_ma"] * 24
    )
    battery_ah = from_battery_mah * budget["days_without_sun"] / _USABLE / 1000
    panel_w = from_battery_mah * volts * _REFILL / budget["sun_hours"] / _PANEL / 1000
    is_deep = day["light_us"] + day["awake_us"] < charge.DAY_US - 1
    shares = ", ".join(f"{mah:.0f} mAh {cause}" for cause, mah in causes.items())
    rest = f"in {'deep' if is_deep else 'light'} sleep" if causes["asleep"] else "always awake"
    lines = [
        f"Board    {board_mah:.0f} mAh a day at its own supply, {rest}: {shares}",
        f"Sensors  {sensor_mah:.0f} mAh a day: {budget['sensor_ma']:g} mA at 12 V (sensor_ma), "
        f"for {60 * sensor_h:.0f} min",
        f"In all   {from_battery_mah:.0f} mAh a day from a {volts:g} V battery (battery), "
        "converters included",
        f"Battery  at least {_rounded_up(battery_ah)} Ah, for {budget['days_without_sun']:g} days "
        "without sun (days_without_sun)",
        f"Panel    at least {_rounded_up(panel_w)} W, with {budget['sun_hours']:g} h of full sun "
        "a day (sun_hours)",
        "The names in brackets are [power] keys, for figures of your own.",
    ]
    if "scada" in site.settings:
        lines.append(_scada_cost(site, board_mah))
    if any(channel["driver"] == "sdi12" for channel in site.settings["channels"].values()):
        lines.append(f"An SDI-12 sensor is taken to need {budget['sdi12_s']:g} s (sdi12_time).")
    if not budget["other_ma"]:
        lines.append("A charge controller can draw more than all this: add its current (other_ma).")
    return lines
