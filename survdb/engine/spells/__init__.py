"""From an input's rows to spells: checked, cut to the study window, and accounted for."""
