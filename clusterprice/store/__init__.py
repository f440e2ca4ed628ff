"""The results store: Zarr arrays, a manifest, and the record of finished work."""
