"""A problem in, an answer out: the transcription, and each kind of shooting."""
