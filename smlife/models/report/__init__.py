"""The summary: what it says, and its forms as text, HTML and LaTeX."""
