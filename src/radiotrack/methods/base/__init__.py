"""What several trackers are built on."""
