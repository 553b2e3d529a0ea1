"""For a board that must hear a serial line at all times: a tick, and waits that do not sleep."""

import time

import machine

from weirlog import loader
from weirlog.compat import const
from weirlog.ports import NAME

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Callable

    from weirlog.ports import Port
    from weirlog.shapes.scada import Scada


def line(pins: dict[str, int], scada: "Scada") -> machine.UART:
    return machine.UART(
        pins["scada_bus"],
        baudrate=scada["baud"],
        bits=8,
        parity=scada["parity"],
        stop=scada["stop_bits"],
        tx=machine.Pin(pins["scada_tx"]),
        rx=machine.Pin(pins["scada_rx"]),
        invert=0,
        timeout=0,
    )


class Vigil:
    """`tick` runs between any two bytecodes and in any wait, but not inside a long call to C.

    If it returns True, `finish` follows, and may take its time. It rests while modules are loaded:
    nested imports nearly fill an RP2040's stack, and a callback that finds no room there raises in
    the code that it interrupted, and leaves all callbacks stopped.
    """

    def __init__(
        self, port: "Port", period_ms: int, tick: "Callable[[], bool]", finish: "Callable[[], None]"
    ) -> None:
        self._port = port
        self._period_ms = period_ms
        self._tick = tick
        self._finish = finish
        self._is_interrupted = False
        self._light_sleep = port._light_sleep
        port._light_sleep = self._wait  # type: ignore[method-assign]
        self._callback = self._on_timer  # bound once, so that a full heap cannot stop the timer
        self._timer = machine.Timer(0 if NAME == "esp32" else -1)
        self._rests = 1  # how many reasons it has to
        self._rest(-1)
        loader.hush = self._rest

    def _rest(self, change: int) -> None:
        self._rests += change
        timer = self._timer
        if not self._rests:
            timer.init(period=self._period_ms, mode=timer.PERIODIC, callback=self._callback)
        elif self._rests == change:
            timer.deinit()
            self._finish()

    def _on_timer(self, _: object) -> None:
        try:
            if not self._rests and self._tick():
                # Ticks would fill the queue of callbacks, and another timer's would be dropped.
                try:
                    self._rest(1)
                finally:
                    self._rest(-1)
        except RuntimeError:  # the stack is too full, for now
            pass
        except KeyboardInterrupt:  # MicroPython would print it and go on, and lock weirctl out
            self._is_interrupted = True

    def _wait(self, ms: int) -> None:
        if self._is_interrupted:
            raise KeyboardInterrupt
        time.sleep_ms(min(ms, 1000))

    def end(self) -> None:
        self._rest(1)
        loader.hush = int
        self._port._light_sleep = self._light_sleep  # type: ignore[method-assign]
