"""The papers' equations in floats and SI units. Nothing here imports the firmware.

Depths are measured over the sill, heads over the crest, and angles in degrees from horizontal.
"""
