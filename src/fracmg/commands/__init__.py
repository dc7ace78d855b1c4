"""What the subcommands of `fracmg` do."""
