"""From the text of a formula to the designs that it makes."""
