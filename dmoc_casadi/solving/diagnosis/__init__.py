"""Why a solve failed, in the user's names and units."""

from dmoc_casadi.solving.diagnosis.causes import Diagnosis
from dmoc_casadi.solving.diagnosis.diagnosing import diagnose

__all__ = ["Diagnosis", "diagnose"]
