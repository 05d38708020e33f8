"""Runs the programs of the benchmark, compares their answers, and prints the table."""
