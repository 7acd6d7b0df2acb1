"""What every real order venue needs. An adapter adds its settings as a `LiveVenue`, its protocol as a `Session`."""
