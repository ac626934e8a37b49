"""Back ends: they run chunks on threads or in a pool, and keep nothing."""
