"""Circuits to counts to estimates, on Aer or on hardware, through one store of counts."""
