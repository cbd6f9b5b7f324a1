"""The TOML presets, and reading and saving them."""
