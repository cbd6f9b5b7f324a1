"""Lifting the singing out of a song, after Ikemiya, Yoshii and Itoyama (JP2016-156938A): in files, and live."""
