"""The simulator's half that runs inside the desktop MicroPython, beside the firmware.

The device models are written from the datasheets and share no code with the drivers.
"""
