"""`mitp init`: guesses what the tables of some files mean, and writes that as a problem file.

`blocks` finds the tables, and `shapes` tells labels from numbers. `axes` matches the labels of one
table with those of another, by their `spellings`, and `roles` picks the cost and the limits.
`keys` settles how each is read, and `text` writes the file.
"""
