"""The prepared rows, the term that each kind of row adds, and the sum of those terms."""
