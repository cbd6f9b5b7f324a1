"""The checks of `talkover doctor`."""
