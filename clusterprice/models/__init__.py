"""The economic and biometric models, each with its parameters, their rules and its simulation."""
