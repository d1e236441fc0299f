"""Example games, installed as `gnepc.problems`."""
