"""Hedged against unhedged guarantees; Frantz et al. (2003)."""
