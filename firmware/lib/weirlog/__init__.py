"""Flow logger firmware for weirs and gates. Importing a module never touches hardware."""

VERSION = "0.1.0"
