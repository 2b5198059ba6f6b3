"""The direct method: the discrete Hamilton equations as one NLP, solved by IPOPT."""

from dmoc_casadi.transcription.ipopt import Monitor
from dmoc_casadi.transcription.nlp import Outcome, Transcription

__all__ = ["Monitor", "Outcome", "Transcription"]
