"""One HTML file that shows an experiment or a movie, and needs no network."""

from w1flow.io.report.page import write_movie_report, write_report

__all__ = ["write_movie_report", "write_report"]
