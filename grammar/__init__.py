"""The Lark grammar, installed as `gnepc.grammar`."""
