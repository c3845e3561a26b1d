"""The one wiring of the modem, the channel and the surface, and what is counted on it."""
