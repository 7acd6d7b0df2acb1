"""Databento: DBN files and the live gateway. It needs the `databento` extra."""
