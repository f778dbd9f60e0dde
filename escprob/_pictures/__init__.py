"""Cells, formulas and results in; Matplotlib axes out. `escprob.plot` offers the four pictures.

canvas       the figure, the colours and the outlines that they share
overlap      a cell, a translate, and their overlap
regions      a formula's regions
sweep        escape against the size of the step
mesh         a mesh coloured by a value for each cell
"""
