"""Ways to the office. A link reads the journal from a cursor and never sees a sensor."""
