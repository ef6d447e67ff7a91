"""Readers of poll tables and activity logs."""
