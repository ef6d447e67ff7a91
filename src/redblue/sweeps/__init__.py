"""Many games at once: on threads, into a store, or on a cluster."""
