"""`talkover plugin`: the compiled engine as an LV2 bundle, with no Python in it."""
