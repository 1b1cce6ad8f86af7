"""The Experiment dock: a sheet of movies, run in the background."""
