"""Standard populations and reference rates."""
