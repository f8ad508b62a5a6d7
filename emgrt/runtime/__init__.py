"""What a long-running process needs from Linux and systemd."""
