"""From files to a syntax tree, and from CSV files to tables."""

from gnepc.syntax.parser import parse_file, parse_text

__all__ = ["parse_file", "parse_text"]
