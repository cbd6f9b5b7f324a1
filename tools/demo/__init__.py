"""`talkover demo`: its sounds, its recording and its picture."""
