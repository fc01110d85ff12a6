"""SBML files, read through python-libsbml."""
