"""The video player, and the rules by which it adapts its bitrate (ABR)."""
