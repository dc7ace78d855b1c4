"""Where a coefficient jumps, kinks, peaks or is singular."""
