"""Names under which users' parameters survive a NetCDF file."""

from collections.abc import Callable, Collection

# Attributes that mean something to a reader or writer of the file, as do all that start with _.
_TAKEN = frozenset(
    (
        # The CF conventions and xarray unpack, mask, place or label the values by these.
        *("scale_factor", "add_offset", "missing_value", "valid_min", "valid_max", "valid_range"),
        *("actual_range", "units", "units_metadata", "long_name", "standard_name", "calendar"),
        *("coordinates", "bounds", "climatology", "grid_mapping", "formula_terms", "axis"),
        *("positive", "compress", "cf_role", "cell_measures", "cell_methods", "geometry"),
        *("node_coordinates", "node_count", "part_node_count", "interior_ring"),
        *("ancillary_variables", "flag_masks", "flag_meanings", "flag_values", "leap_month"),
        *("leap_year", "month_lengths", "instance_dimension", "sample_dimension"),
        *("standard_error_multiplier", "coordinate_interpolation", "quantization"),
        *("dtype", "least_significant_digit", "signedness"),
        # NetCDF's types, and what HDF5 keeps for itself below NetCDF-4.
        *("byte", "char", "short", "ushort", "int", "uint", "int64", "uint64", "float", "real"),
        *("double", "bool", "string", "CLASS", "NAME", "DIMENSION_LIST", "REFERENCE_LIST"),
        # scipy keeps a variable's attributes among its own members.
        *("data", "dimensions", "maskandscale", "typecode", "itemsize", "assignValue", "getValue"),
    )
)


def attribute_names(names: Collection[str]) -> dict[str, str]:
    """For each parameter, the attribute that holds it: `short` is `parameter_short`."""

    def spelt(name: str) -> str:
        is_taken = name in _TAKEN or name.startswith("_")
        return _escaped("parameter_" * is_taken + name, "latin-1")  # which is all that scipy writes

    return _distinct(names, spelt)


def variable_names(names: Collection[str]) -> dict[str, str]:
    """For each column of results, the variable that holds it: `κ` is `u03ba`."""
    return _distinct(names, lambda name: _escaped(name, "ascii"))


def _escaped(name: str, encoding: str) -> str:
    return name.encode(encoding, "backslashreplace").decode(encoding).replace("\\", "")


def _distinct(names: Collection[str], spelt: Callable[[str], str]) -> dict[str, str]:
    """A name that had to change gives way to one that did not, by gaining underscores."""
    chosen: dict[str, str] = {}
    for name in names:
        new = spelt(name)
        while new != name and (new in names or new in chosen.values()):
            new += "_"
        chosen[name] = new
    return chosen
