"""One player against an announced strategy."""
