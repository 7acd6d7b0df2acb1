"""The test kit for bots and providers."""
