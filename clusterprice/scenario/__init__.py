"""The scenario file: its schema, its sweeps and variants, and the messages that refuse it."""
