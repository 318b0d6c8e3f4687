"""The explorer's controls. Each page reads and changes the store, and knows no other page."""
