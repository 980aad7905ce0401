"""Each kind of reading, described once; links and epochs."""
