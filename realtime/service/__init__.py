"""Running unattended: saved state, systemd and the log."""
