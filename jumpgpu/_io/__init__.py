"""Files as people save them. Most modules here import polars, so import them where they are used."""
