"""Fitted models as text and as tables."""
