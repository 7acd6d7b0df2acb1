"""What `actors serve` is made of: its settings file, its log, its signals and the service itself."""
