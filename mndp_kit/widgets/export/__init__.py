"""What is on screen, as files: pictures, tables and pages."""
