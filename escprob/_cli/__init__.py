"""Command-line arguments in; results on standard output and in files out.

running        runs one command, and turns its warnings and errors into one line each
parser         the commands, their options and their help
trace_options  those of the command trace
cell_text      an argument -> a cell or a mesh
law_text       an argument -> a law
parameters     fields, arithmetic on them, and values by group -> a parameter for each cell
probabilities  the commands escape, transition and matrix
tracing        the command trace
formulas       the commands formula, verify and generate
table          the command table
printing       estimates -> text or JSON
pictures       the option --plot
"""

from .running import main

__all__ = ["main"]
