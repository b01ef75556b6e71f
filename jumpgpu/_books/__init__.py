"""Tables of options. Modules that import polars are imported where they are used."""
