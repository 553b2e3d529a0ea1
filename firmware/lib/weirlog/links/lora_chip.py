"""Builds the driver of a board's own LoRa chip."""

from weirlog.compat import const

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

    from weirlog.ports import Port
    from weirlog.shapes.radio import RadioWiring


def modem(hardware: "Port", radio: "RadioWiring", config: "dict[str, Any]") -> "Any":
    """A modem of micropython-lib's `lora` package."""
    lora = __import__("lora")
    gpios = radio["pins"]
    spi = hardware.spi(radio["bus"], gpios["sck"], gpios["mosi"], gpios["miso"])
    options = {"cs": hardware.output(gpios["cs"], 1), "reset": hardware.output(gpios["reset"], 1)}
    for name in ("busy", "dio0", "dio1"):
        if name in gpios:
            options[name] = hardware.input(gpios[name])
    if radio["chip"] == "sx1276":
        config["tx_ant"] = "PA_BOOST"
        return lora.SX1276(spi, lora_cfg=config, **options)
    return lora.SX1262(
        spi,
        dio3_tcxo_millivolts=radio["tcxo_mv"],
        dio3_tcxo_start_time_us=5000,
        lora_cfg=config,
        **options,
    )
