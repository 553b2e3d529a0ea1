"""The Modbus driver on a real serial port. Arguments: the port, and a JSON file of channels."""

import json
import select
import sys
import time

from weirlog.sensors.modbus import Driver


class Port:
    def __init__(self, path):
        self.file = open(path, "r+b")
        self.poller = select.poll()
        self.poller.register(self.file, select.POLLIN)
        self.write, self.read = self.file.write, self.file.read

    def any(self):
        return len(self.poller.poll(0))

    def flush(self):
        pass


class Clock:
    """Slow, so that a busy test machine does not look like a dead sensor."""

    def uptime_ms(self):
        return time.ticks_ms() // 10

    def sleep_ms(self, ms):
        time.sleep_ms(ms)


port = Port(sys.argv[1])
with open(sys.argv[2]) as file:
    channels = json.load(file)
for channel in channels:
    driver = Driver(channel, Clock(), port, int)
    try:
        value = driver.read(0)
        driver.stop()
        print(json.dumps([value, driver.temperature_mc]))
    except OSError as error:
        print(json.dumps(str(error)))
