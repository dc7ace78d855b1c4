"""The tables and figures of Donatelli et al., and the comparison with their published values."""
