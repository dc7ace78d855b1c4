"""From cases to artifacts in the cache."""
