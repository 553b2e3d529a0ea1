"""Collecting the fleet's records, commanding its loggers, and reporting volumes."""
