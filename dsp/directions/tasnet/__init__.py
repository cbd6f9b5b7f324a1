"""The inter-channel Conv-TasNet with FiLM of Kato, Kitamura and Yatabe. Offline. Equations are the paper's.

It is written once, for numpy and for torch, which trains it: `xp` is either of them.
"""
