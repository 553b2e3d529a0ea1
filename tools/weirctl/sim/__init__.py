"""Runs the unchanged firmware on real MicroPython, against a simulated board and canal."""
