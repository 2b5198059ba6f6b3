"""The direct method: the discrete Hamilton equations as one NLP, solved by IPOPT."""

from dmoc_casadi.transcription.transcription import Omitted, Outcome, Transcription

__all__ = ["Omitted", "Outcome", "Transcription"]
