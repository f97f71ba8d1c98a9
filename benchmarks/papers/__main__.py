"""Reproduce the five papers, and print their figures beside the printed ones."""

from importlib import import_module

from benchmarks.common import chosen_parts

for paper, arguments in chosen_parts(__doc__, ("kim", "nguyen", "riviere", "bo", "dbs")):
    import_module(f"benchmarks.papers.{paper}").report(arguments)
