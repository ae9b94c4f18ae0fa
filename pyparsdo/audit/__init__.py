"""A check of a finished partition, in double precision, that shares no code with what computed it."""

from .auditing import audit
from .report import Audit, Finding

__all__ = ["Audit", "Finding", "audit"]
