"""The laptop and office tool for weirlog flow loggers."""
