"""The colours of loss and gain, for every layer, plot and figure. Colour-blind readers can tell them apart."""

LOSS = (0.1, 0.45, 1.0)
GAIN = (1.0, 0.3, 0.05)
