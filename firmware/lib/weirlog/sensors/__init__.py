"""One module a device or bus protocol. Each `Driver` follows `Sensor` in interfaces.pyi."""
