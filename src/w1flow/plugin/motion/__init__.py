"""The dock's Motion tab: suggested settings, the weight sweep, turnover and path lines."""
