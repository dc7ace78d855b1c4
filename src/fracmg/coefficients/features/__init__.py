"""Features: the places where a coefficient jumps, kinks, peaks or is singular."""
