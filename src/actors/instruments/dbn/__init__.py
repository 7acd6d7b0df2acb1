"""Databento's file format, and the definitions in it. All but `files.is_dbn` needs the `databento` extra."""
