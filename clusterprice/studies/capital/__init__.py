"""Multi-period reserves and capital; Desmedt et al. (2004)."""
