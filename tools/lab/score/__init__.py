"""`talkover score`: sound, measured on folders of recordings beside peers. It needs the `score` extra."""
