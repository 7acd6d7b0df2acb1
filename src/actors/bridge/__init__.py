"""The runtime for asyncio programs and threads."""
