"""Reading files as people really save them, and writing files that spreadsheets can open."""
