"""The numbers in the paper's text, each beside the one computed here."""
