"""Builds buses and devices from the settings. No other module imports machine or network."""

import gc
import sys
import time

import machine

from weirlog import dates
from weirlog.compat import TYPE_CHECKING, const

if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from weirlog.clock import Clock
    from weirlog.interfaces import Sensor, Settings
    from weirlog.sensors.ds3231 import DS3231

# The ESP32 is the port that keeps memory through a deep sleep.
IS_ESP32 = hasattr(machine, "DEEPSLEEP_RESET")

_WATCHDOG_MS = 30_000 if IS_ESP32 else 8300
_SLICE_MS = _WATCHDOG_MS - 1300
MAX_AWAKE_MS = const(180_000)
# An ESP32 loads everything at every wake and has the larger heap, so it collects less often.
_LOADING_GARBAGE_BYTES = 16_000 if IS_ESP32 else 4000
_RP2040_WATCHDOG_CLEAR = 0x4005_B000  # CTRL, through its alias that clears bits
_RP2040_WATCHDOG_ENABLE = 1 << 30
_RP2040_SCRATCH = 0x4005_800C  # the watchdog's SCRATCH0, which its reset leaves alone

# What the logger is doing, noted where a watchdog's reset will not erase it.
STOPPED = const(0)
RUNNING = const(1)
IN_LINK = const(2)  # plus the link's place in the site's list
_MAX_LINKS = const(3)


def compactly(make: "Callable[[], Any]") -> "Any":
    """For what stays on the heap: made among its own garbage, it would leave no long run free."""
    before = gc.threshold()
    gc.collect()
    gc.threshold(_LOADING_GARBAGE_BYTES)
    try:
        return make()
    finally:
        gc.threshold(before)


def load(package: str, name: str) -> "Any":
    """Import on demand, so that only what a site uses takes up heap."""
    name = "weirlog.%s.%s" % (package, name)
    if name not in sys.modules:
        compactly(lambda: __import__(name))
    return sys.modules[name]


def woke_from_deep_sleep() -> bool:
    return IS_ESP32 and machine.reset_cause() == machine.DEEPSLEEP_RESET


class Hardware:
    def __init__(self) -> None:
        self.pins: dict[str, int] = {}
        self._outputs: dict[int, machine.Pin] = {}
        self._i2c: machine.I2C | None = None
        self._watchdog: machine.WDT | None = None
        self._backstop: machine.Timer | None = None
        self._woke_ticks = time.ticks_ms()
        self.is_unattended = False  # a technician's visit notes no stage

    def prepare(self, pins: dict[str, int]) -> None:
        self.pins = pins
        if not IS_ESP32:
            # The RP2040 boots with its peripherals at 48 MHz but wakes from a light sleep with
            # them at the processor's speed, which would change every baud rate.
            machine.freq(machine.freq(), machine.freq())  # type: ignore[call-overload]

    # The watchdog

    def arm(self) -> None:
        if self._backstop:
            self._backstop.deinit()
            self._backstop = None
        self._watchdog = machine.WDT(timeout=_WATCHDOG_MS)

    def allow(self, ms: int) -> None:
        """Until the next `arm`, reset only after this long: for calls that cannot feed."""
        if IS_ESP32:
            machine.WDT(timeout=ms).feed()
        else:
            # The RP2040's watchdog cannot count past 8.3 s, so a timer stands in for it.
            if self._backstop:
                self._backstop.deinit()
            self._backstop = machine.Timer(
                -1, period=ms, mode=machine.Timer.ONE_SHOT, callback=lambda _: machine.reset()
            )
            machine.mem32[_RP2040_WATCHDOG_CLEAR] = _RP2040_WATCHDOG_ENABLE
        self._watchdog = None

    def feed(self) -> None:
        """A cycle that runs far too long stops being fed, however busy it looks."""
        if self._watchdog and time.ticks_diff(time.ticks_ms(), self._woke_ticks) < MAX_AWAKE_MS:
            self._watchdog.feed()

    def note_stage(self, stage: int) -> None:
        stage = stage if self.is_unattended else STOPPED
        if IS_ESP32:
            machine.RTC().memory(bytes((stage,)))
        else:
            machine.mem32[_RP2040_SCRATCH] = stage

    def hung_stage(self) -> int:
        """Where the run before this one was cut short, or STOPPED. A power cut leaves no note."""
        if IS_ESP32:
            memory = machine.RTC().memory()
            stage: int = memory[0] if len(memory) == 1 else STOPPED
        else:
            stage = machine.mem32[_RP2040_SCRATCH]
        return stage if 0 <= stage < IN_LINK + _MAX_LINKS else STOPPED

    def begin_cycle(self) -> None:
        self._woke_ticks = time.ticks_ms()
        self.feed()

    # Sleep

    def _hold_outputs(self, hold: bool) -> None:
        """A sleeping ESP32 lets its pins float; the S3 does so even in a light sleep."""
        for pin in self._outputs.values() if IS_ESP32 else ():
            pin.init(hold=hold)  # type: ignore[call-arg]

    def nap(self, ms: int) -> None:
        """Light sleep, in slices that fit under the watchdog. Any slice may end early."""
        deadline = time.ticks_add(time.ticks_ms(), ms)
        self._hold_outputs(True)
        try:
            while ms > 0:
                if self._watchdog:
                    self._watchdog.feed()
                machine.lightsleep(min(ms, _SLICE_MS))
                ms = time.ticks_diff(deadline, time.ticks_ms())
        finally:
            self._hold_outputs(False)
        self.begin_cycle()

    def idle(self) -> None:
        self.feed()
        machine.idle()

    def deep_sleep(self, ms: int, memory: bytes) -> None:
        machine.RTC().memory(memory)
        self._hold_outputs(True)
        __import__("esp32").gpio_deep_sleep_hold(True)
        machine.deepsleep(ms)

    def take_memory(self) -> bytes:
        """What `deep_sleep` kept. It can be taken once, so nothing in it counts twice."""
        memory: bytes = machine.RTC().memory() if woke_from_deep_sleep() else b""
        self.note_stage(RUNNING)  # in its place
        return memory

    def reset(self) -> None:
        self.note_stage(STOPPED)
        machine.reset()

    def set_rtc(self, unix_s: int) -> None:
        year, month, day, hour, minute, second = dates.from_unix(unix_s)
        machine.RTC().datetime((year, month, day, dates.weekday(unix_s), hour, minute, second, 0))

    # Pins and buses

    def output(self, gpio: int, level: int) -> machine.Pin:
        pin = self._outputs[gpio] = machine.Pin(gpio, machine.Pin.OUT, value=level)
        if IS_ESP32:
            pin.init(hold=False)  # type: ignore[call-arg]
        return pin

    def i2c(self) -> machine.I2C:
        if self._i2c is None:
            sda, scl = machine.Pin(self.pins["i2c_sda"]), machine.Pin(self.pins["i2c_scl"])
            self._i2c = machine.I2C(self.pins["i2c_bus"], sda=sda, scl=scl, freq=100_000)
        return self._i2c

    def spi(self, bus: int, sck: int, mosi: int, miso: int) -> machine.SPI:
        pin = machine.Pin
        return machine.SPI(
            bus,
            baudrate=2_000_000,
            polarity=0,
            phase=0,
            sck=pin(sck),
            mosi=pin(mosi),
            miso=pin(miso),
        )

    def uart(
        self, name: str, bits: int = 8, parity: int | None = None, invert: bool = False
    ) -> "Callable[[int], machine.UART]":
        """A function that sets this UART to a baud rate and returns it."""
        uart = machine.UART
        options: dict[str, Any] = {
            "bits": bits,
            "parity": parity,
            "stop": 1,
            "tx": machine.Pin(self.pins[name + "_tx"]),
            "rx": machine.Pin(self.pins[name + "_rx"]),
            "invert": uart.INV_TX | uart.INV_RX if invert else 0,
            "timeout": 0,
        }
        made: list[machine.UART] = []

        def at(baud: int) -> machine.UART:
            if made:
                made[0].init(baudrate=baud, **options)
            else:
                # Room for a modem's longest line, which arrives while we sleep.
                made.append(uart(self.pins[name + "_bus"], baudrate=baud, rxbuf=600, **options))
            return made[0]

        return at

    def battery_mv(self, power: "Settings") -> int | None:
        """None when no battery is wired, as on a bench with USB alone."""
        gpio, on = power["battery_enable"], power["battery_enable_level"]
        if gpio is not None:
            self.output(gpio, on)
            time.sleep_ms(5)
        pin = machine.Pin(self.pins["battery"])
        if IS_ESP32:
            adc = machine.ADC(pin, atten=machine.ADC.ATTN_11DB)
            pin_mv = sum(adc.read_uv() for _ in range(4)) // 4000
        else:
            adc = machine.ADC(pin)
            pin_mv = sum(adc.read_u16() for _ in range(4)) * 825 >> 16
        if gpio is not None:
            self.output(gpio, 1 - on)
        battery_mv: int = pin_mv * power["divider_milli"] // 1000
        return battery_mv if battery_mv >= 1500 else None

    # Devices

    def sensors(self, channels: "Settings", clock: "Clock") -> "dict[str, Sensor]":
        """To add a sensor, write a module with a `Driver` class and give it its bus here."""
        pins = self.pins
        buses: dict[str, Any] = {}
        built = {}
        for role, channel in channels.items():
            driver = channel["driver"]
            if driver not in buses:
                if driver == "scl3300":
                    chip_select = self.output(pins["spi_cs"], 1)
                    buses[driver] = (
                        self.spi(
                            pins["spi_bus"], pins["spi_sck"], pins["spi_mosi"], pins["spi_miso"]
                        ),
                        chip_select,
                    )
                elif driver == "modbus":
                    parity = {"none": None, "even": 0, "odd": 1}[channel["parity"]]
                    buses[driver] = (
                        self.uart("rs485", 8, parity)(channel["baud"]),
                        self.output(pins["rs485_drive"], 0),
                    )
                elif driver == "sdi12":
                    buses[driver] = (
                        self.uart("sdi12", 7, 0, True),
                        self.output(pins["sdi12_drive"], 0),
                    )
                else:
                    buses[driver] = (self.i2c(),)
            built[role] = load("sensors", driver).Driver(channel, clock, *buses[driver])
        return built

    def clock_chip(self, settings: "Settings") -> "DS3231 | None":
        return load("sensors", "ds3231").DS3231(self.i2c()) if settings["clock"]["ds3231"] else None

    def wlan(self) -> "Any":
        import network

        return network.WLAN(network.STA_IF)

    def radio(self, radio: "Settings", config: "Settings") -> "Any":
        """A modem of micropython-lib's `lora` package."""
        lora = __import__("lora")
        gpios = radio["pins"]
        spi = self.spi(radio["bus"], gpios["sck"], gpios["mosi"], gpios["miso"])
        options = {"cs": self.output(gpios["cs"], 1), "reset": self.output(gpios["reset"], 1)}
        for name in ("busy", "dio0", "dio1"):
            if name in gpios:
                options[name] = machine.Pin(gpios[name], machine.Pin.IN)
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
