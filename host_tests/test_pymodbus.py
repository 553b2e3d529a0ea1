"""The Modbus driver, on real MicroPython, reads a pymodbus server over a pair of ptys."""

import asyncio
import json
import os
import select
import threading
import tty
from pathlib import Path

import pytest
from pymodbus.server import ModbusSerialServer
from pymodbus.simulator import DataType, SimData, SimDevice

from weirctl import resources
from weirctl.sim import canals, desktop


def channel(**level):
    return canals.example_site(level=level).settings["channels"]["level"]


def test_pymodbus(tmp_path):
    (server_end, server_port), (driver_end, driver_port) = os.openpty(), os.openpty()
    for port in (server_port, driver_port):
        tty.setraw(port)
    channels = [
        channel(sensor="keller"),
        channel(sensor="modbus", register=20, type="int32", word_order="low_first", scale="0.1 mm"),
        channel(sensor="modbus", register=22, type="int16", scale="1 mm", function=4),
        channel(sensor="modbus", register=900, type="uint16", scale="1 mm"),
    ]
    (tmp_path / "channels").write_text(json.dumps(channels))
    registers = [
        SimData(2, values=0.0981, datatype=DataType.FLOAT32),
        SimData(8, values=22.5, datatype=DataType.FLOAT32),
        SimData(20, values=[0x86A0, 0x0001, 0xFFF6], datatype=DataType.REGISTERS),
    ]
    done = threading.Event()

    def null_modem():
        while not done.is_set():
            for end in select.select([server_end, driver_end], [], [], 0.05)[0]:
                os.write(server_end + driver_end - end, os.read(end, 256))

    async def converse():
        server = ModbusSerialServer(
            SimDevice(1, simdata=registers), port=os.ttyname(server_port), baudrate=9600
        )
        await server.serve_forever(background=True)
        script = Path(__file__).parent / "on_micropython" / "modbus_client.py"
        try:
            paths = [resources.FIRMWARE_PACKAGE.parent]
            return await asyncio.to_thread(
                desktop.run, script, paths, os.ttyname(driver_port), str(tmp_path / "channels")
            )
        finally:
            await server.shutdown()

    threading.Thread(target=null_modem, daemon=True).start()
    try:
        keller, wide, signed, absent = map(json.loads, asyncio.run(converse()).splitlines())
    finally:
        done.set()
    assert keller == [pytest.approx(1_000_000, abs=1), 22_500]
    assert (wide, signed, absent) == ([10_000_000, None], [-10_000, None], "Modbus exception 2")
