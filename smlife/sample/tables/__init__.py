"""The user's frames and columns: found, read and kept on the same rows."""
