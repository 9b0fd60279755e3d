"""The search's loop for backends that have a device, and those of them that use NumPy and JAX."""
