"""The direct method: the discrete Hamilton equations as one NLP, solved by IPOPT."""

from dmoc_casadi.transcription.transcription import Outcome, Transcription

__all__ = ["Outcome", "Transcription"]
