"""Building the firmware for a site, and getting it onto a board."""
