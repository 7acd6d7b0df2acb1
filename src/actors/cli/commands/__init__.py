"""One module for each subcommand, named after it, with a Typer `app`."""
