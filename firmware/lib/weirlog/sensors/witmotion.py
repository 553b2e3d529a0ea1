"""WitMotion WT901C485 inclinometer, on Modbus."""

import math
import struct

from weirlog.compat import const
from weirlog.flags import OUT_OF_RANGE
from weirlog.sensors.gravity import ASKEW, Accelerometer

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from weirlog.reading import Reading
    from weirlog.sensors.modbus import Driver
    from weirlog.shapes.channels import ModbusChannel

_ACCELERATION = const(0x34)
_ROLL = const(0x3D)  # and then the pitch
_COUNTS_PER_G = const(2048)
_LOWEST_UDEG = const(-5_000_000)  # of a gate's travel
_TRAVEL_UDEG = const(105_000_000)


class Wrapper(Accelerometer):
    def __init__(self, channel: "ModbusChannel", sensor: "Driver") -> None:
        self._channel: ModbusChannel = channel
        self._registers, self.start, self.stop = sensor.registers, sensor.start, sensor.stop
        self._is_face_down: bool | None = None  # known only where the pitch is read
        self._works_face_down = False

    def read(self, deadline_ms: int) -> int:
        channel = self._channel
        if "up" in channel:
            xyz = struct.unpack(">3h", self._registers(_ACCELERATION, 3))
            return self._angle_udeg(list(xyz), _COUNTS_PER_G)
        # A site that was zeroed on one of the sensor's own angles. The other shows a wrong axis.
        counts: tuple[int, ...] = struct.unpack(">2h", self._registers(_ROLL, 2))
        roll, pitch = (count * math.pi / 32768 for count in counts)
        place = channel["register"] - _ROLL
        if place:
            self._is_face_down = math.cos(roll) < 0
        self.clipped = abs(math.sin(roll) * math.cos(pitch) if place else math.sin(pitch)) > ASKEW
        return (counts[place] * channel["scale_milli"] + 500) // 1000

    def review(self, raw_udeg: int, offset_udeg: int, reading: "Reading") -> None:
        """Flag a pitch that has folded back at 90°, where the roll jumps by half a turn.

        It cannot be unfolded, since a sensor under the plate was zeroed face down. Which way up
        it works shows whenever the gate could not be at the other angle with this pitch.
        """
        if self._is_face_down is None:
            return
        if (180_000_000 - raw_udeg + offset_udeg - _LOWEST_UDEG) % 360_000_000 > _TRAVEL_UDEG:
            self._works_face_down = self._is_face_down
        elif self._is_face_down != self._works_face_down:
            reading.flags |= OUT_OF_RANGE
            reading.error = 'angle: the pitch may have folded back: use source = "acceleration"'
