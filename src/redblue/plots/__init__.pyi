# The public figures. Each is imported on first use, from this list.
