"""Solving a game and reading the result."""
