"""Movies that are spread over many files, whose names tell each one's place."""
