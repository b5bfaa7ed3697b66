"""Where bytes live: store layout, commits, retention and input sources."""
