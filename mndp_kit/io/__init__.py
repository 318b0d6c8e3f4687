"""Files and tables to and from problems and results."""
