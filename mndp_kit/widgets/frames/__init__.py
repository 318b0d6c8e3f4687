"""From settings to what the browser draws, for both explorers and for the exports."""
