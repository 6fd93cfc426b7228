"""The back end of ``smlife[fast]``: one fixed interpreter, in machine code made by llvmlite.

Each operation's NumPy definition is traced once into a routine on blocks of rows. A model is then
only a list of those routines, so nothing is compiled for it.
"""
