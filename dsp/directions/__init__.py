"""The stereo field: where its sources sit, and taking them apart by direction."""
