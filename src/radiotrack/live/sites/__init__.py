"""The site of a running service: its files, and the edits made to it in the page or on disk."""
