"""Who is at risk, and who leaves, at each time or in each band."""
