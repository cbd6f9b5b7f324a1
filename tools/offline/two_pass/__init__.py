"""`render --two-pass`: measures the inputs, plans, and then steers the live engine through them. See `render.py`.

All that is kept in memory is a few numbers for each block of 50 ms.
"""
