"""The `auto` solver. `solver` holds the method, and `interface` its public face."""
