"""Functions in, integrals out. Nothing here knows a cell or a law.

adaptive   many integrals over intervals or boxes at once, each refined to its tolerance
tables     functions of the distance as piecewise polynomials, with their antiderivatives
"""
