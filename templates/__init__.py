"""Jinja templates, installed as `gnepc.templates`."""
