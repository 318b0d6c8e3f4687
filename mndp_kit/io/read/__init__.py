"""From files to tables under our own column names."""
