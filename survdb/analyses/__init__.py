"""One folder for each analysis, listed in registry.py, and what they all share.

A folder's `__init__.py` and `options.py` load at start-up, so they import NumPy, Arrow and matplotlib only inside
functions.
"""
