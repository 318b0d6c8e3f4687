"""The explorer: its widget, its toolbar and its pages."""
