"""The places of a one-year loss's random streams. The outcomes have the plain ones, which the other studies share."""

TODAY, INNER, PILOT, FITTING, TODAYS_SAMPLES, CHOICE, ALLOCATION = range(7)
