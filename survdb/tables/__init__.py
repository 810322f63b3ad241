"""Tables of cells: how they are read, re-banded, summed and totalled."""
