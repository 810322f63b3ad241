"""What text needs before it is a table: its encoding, its dialect, its header and footer, and its numbers."""
