"""Tables of counts as input: published ones, and survdb's own saved output."""
