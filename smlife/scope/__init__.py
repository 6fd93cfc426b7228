"""What goes with what: the features of a model, and the options and operations they rule out."""
