"""The default method for files: the live network, and two small ones that look closer with the whole song at hand."""
