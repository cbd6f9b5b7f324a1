"""The NMF method: a background learned as the programme plays, and voice bases learned beforehand."""
