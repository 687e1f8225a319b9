"""Appointment scheduling."""

from gpuopt.models.clinic.model import Appointment, Clinic, Estimate
from gpuopt.models.clinic.parts import PatientType, Role

__all__ = ["Appointment", "Clinic", "Estimate", "PatientType", "Role"]
