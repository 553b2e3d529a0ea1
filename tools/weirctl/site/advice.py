"""Mistakes that only the site as a whole shows, and what to expect of a site that has none."""

from weirlog import flags
from weirlog.links import airtime

from . import Site, certificates, energy, links, scada, sensor_advice
from .energy import FIRST_RECORD_BYTES, NEXT_RECORD_BYTES
from .structure import micro

_LEAST_HEAD_M = 0.05
WIRES = {
    "i2c_sda": "SDA of the I2C chips",
    "i2c_scl": "SCL of the I2C chips",
    "spi_sck": "SCL3300 SCK",
    "spi_mosi": "SCL3300 MOSI",
    "spi_miso": "SCL3300 MISO",
    "spi_cs": "SCL3300 CSB",
    "rs485_tx": "RS-485 transceiver DI",
    "rs485_rx": "RS-485 transceiver RO",
    "rs485_drive": "RS-485 transceiver DE and /RE",
    "sdi12_tx": "SDI-12 line driver's input",
    "sdi12_rx": "SDI-12 line, through a 5 V to 3.3 V shifter",
    "sdi12_drive": "SDI-12 line driver's enable (high drives)",
    "modem_tx": "modem RX",
    "modem_rx": "modem TX",
    "modem_reset": "modem reset",
    **scada.WIRES,
    "cell_tx": "SIM7080G RX",
    "cell_rx": "SIM7080G TX",
    "cell_key": "SIM7080G power key, through its board's transistor (high presses it)",
    "sensor_power": "sensor supply switch (high is on; fit a pull-down)",
    "battery": "battery divider",
}
_ADXL355_WIRES = {
    "spi_sck": "ADXL355 SCLK",
    "spi_mosi": "ADXL355 MOSI",
    "spi_miso": "ADXL355 MISO",
    "spi_cs": "ADXL355 CS",
}


def range_problems(site: Site) -> list[str]:
    if "measures" in site.settings["channels"]["level"]:
        return sensor_advice.distance_problems(site)
    channel, offset_m = (
        site.settings["channels"]["level"],
        site.settings["values"]["level_offset"] / 1e6,
    )
    show, found = site.display.length, []
    lowest_m, highest_m = site.reference.crest_m(20), site.reference.crest_m(90)
    if (
        "high" in channel
        and not channel["absolute"]
        and offset_m + channel["high"] / 1e6 < highest_m + _LEAST_HEAD_M
    ):
        found.append(
            "[level] range: the sensor reads up to a depth of "
            f"{show(offset_m + channel['high'] / 1e6)}, which does not "
            f"cover the crest at {show(highest_m)} and a head over it: fit a longer range"
        )
    if offset_m > lowest_m + 0.001:
        found.append(
            f"[level] offset: the sensor is above the crest at {show(lowest_m)}, "
            "so no flow would read as some: lower it"
        )
    return found


def airtime_problems(site: Site) -> list[str]:
    values, found = site.settings["values"], []
    reports, records = 86400 / values["report_interval"], 86400 / values["record_interval"]
    if link := site.settings.get("lorawan"):
        sf, limit = airtime.lorawan_rate(link["region"], link["data_rate"])
        needed_ms = reports * airtime.uplink_ms(11, sf)
        if airtime.carries_records(sf, limit):
            frames = records / (1 + (limit - FIRST_RECORD_BYTES) // NEXT_RECORD_BYTES)
            needed_ms = max(needed_ms, frames * airtime.uplink_ms(limit, sf) / 0.8)
        if needed_ms > link["airtime_ms"]:
            found.append(
                f"[logging] report: at SF{sf} these intervals need {needed_ms / 1000:.0f} s of "
                "airtime a day, and the budget is "
                f"{link['airtime_ms'] / 1000:.0f} s: lengthen `report` or `record`, "
                "or raise data_rate"
            )
    if link := site.settings.get("lora"):
        # With half as much again for retries.
        needed_ms = (
            1.5 * reports * airtime.time_on_air_ms(FIRST_RECORD_BYTES + 15, link["sf"], link["bw"])
        )
        if needed_ms > 0.8 * 86400 * link["duty_permille"]:
            found.append(
                f"[logging] report: this breaks the band's {link['duty_permille'] / 10:g} % duty "
                "cycle of airtime: lengthen it"
            )
    return found


def _radio_notes(site: Site) -> list[str]:
    settings, found = site.settings, []
    if "lorawan" in settings and (name := links.things_stack_name(site.name)) != site.name:
        found.append(
            f"[site] name: The Things Stack cannot register {site.name}, and the office knows a "
            f"logger by its device id. Unless the network is ChirpStack, use {name}."
        )
    link = settings.get("lora")
    if not link:
        return found
    region, dbm, half_khz = link["region"], link["output_power"], link["bw"] / 2
    if region == "US915" and link["bw"] < 500:
        found.append(
            f"[lora] bandwidth_khz: one fixed {link['bw']} kHz channel at {dbm} dBm is outside the "
            "US rules (47 CFR 15.247 and 15.249). Use bandwidth_khz = 500 and spreading_factor "
            "= 9, at the gateway and at all its loggers."
        )
    is_high_power_band = 869_400 + half_khz <= link["freq_khz"] <= 869_650 - half_khz
    if region == "EU868" and dbm > 14 and not is_high_power_band:
        found.append(
            f"[lora] power_dbm: {dbm} dBm is over the EU's 25 mW (14 dBm) for this frequency. "
            'Use power_dbm = 14, or frequency = "869.525 MHz", where 500 mW is allowed.'
        )
    if region == "AS923" and dbm > 14:
        found.append(
            f"[lora] power_dbm: with a usual antenna, {dbm} dBm is over the 16 dBm that AS923 "
            "radiates by default. Use power_dbm = 14, unless your country allows more."
        )
    if settings["pins"].get("spi_bus") == (settings["radio"] or {"bus": -1})["bus"]:
        found.append(
            "[pins] spi_bus: the radio uses this bus too, on other pins, and each will take it "
            "from the other. Use the other SPI bus."
        )
    return found


def notes(site: Site) -> list[str]:
    settings, found = site.settings, sensor_advice.notes(site) + _radio_notes(site)
    if not settings["links"]:
        found.append("There is no link: records stay on the board until `weirctl download`.")
    if not settings["clock"]["ds3231"] and "loggers" not in settings:
        drift = " An ESP32 also times its sleep badly without one, which skews volumes." * (
            settings["port"] == "esp32"
        )
        found.append(
            "With no DS3231, records have no date from a power cut until a link gives the time."
            + drift
        )
    if "values" in settings and settings["values"]["record_interval"] > settings["bridge_s"]:
        found.append(
            "`record` is longer than `bridge`: after a power cut or a reset, "
            "the time since the last record may be missing."
        )
    found += energy.limit_notes(site) if "values" in settings else []
    found += scada.notes(settings)
    if "cellular" in settings and settings["port"] == "rp2" and "cellular" not in site.board.links:
        found.append(
            "[site] board: the Waveshare Pico-SIM7080G has its key on GPIO 14 and takes GPIO 17. "
            "On a Pico W, pico_w_sim7080g allows for both; otherwise set them under [pins]."
        )
    found += certificates.notes(settings.get("mqtt", {}))
    if "mqtt" in settings and "ca" not in settings["mqtt"]:
        found.append("MQTT runs without TLS: anyone on the network can read it and send commands.")
    link = settings.get("lorawan")
    if link and not airtime.carries_records(
        *airtime.lorawan_rate(link["region"], link["data_rate"])
    ):
        found.append(
            "At this data rate only flow, state and total are sent; "
            "whole records need `weirctl download`."
        )
    return found


def wiring(site: Site) -> list[tuple[int, str]]:
    pins = site.settings["pins"]
    divider = (
        f", {site.settings['power']['divider_milli'] / 1000:g} to 1"
        if "power" in site.settings
        else ""
    )
    is_adxl355 = site.settings.get("channels", {}).get("angle", {}).get("driver") == "adxl355_spi"
    return [
        (pins[key], wire + divider * (key == "battery"))
        for key, wire in (WIRES | _ADXL355_WIRES if is_adxl355 else WIRES).items()
        if key in pins
    ]


def expected_uncertainty(site: Site) -> list[str]:
    rating, uncertainty, show = site.rating(), site.uncertainty(), site.display
    angle_udeg = micro(30 if site.is_gate else 90)
    lines = []
    for head_m in (0.03, 0.06, 0.1, 0.2, 0.4, 0.8):
        depth_um = rating.crest_um(angle_udeg) + micro(head_m)
        percent = uncertainty.permille(depth_um, angle_udeg) / 10
        flow = show.flow(rating.flow(depth_um, angle_udeg) / 1e6)
        lines.append(
            (
                f"{show.length(head_m):>10}{flow:>16}  ± {percent:4.1f} %  "
                f"{' '.join(flags.names(rating.flags))}"
            ).rstrip()
        )
    return lines
