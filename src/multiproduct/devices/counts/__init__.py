"""From counts to means, and their shot noise."""
