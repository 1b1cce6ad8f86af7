"""The small docks: comparing frames, decomposition and thin structures."""
