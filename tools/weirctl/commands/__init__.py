"""One module a group of subcommands. Each function takes the parsed arguments."""
