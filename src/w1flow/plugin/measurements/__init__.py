"""Tables, plots and maps of what the solved pairs say about regions and lines."""
