"""The five papers' trackers, with a folder for each paper."""
