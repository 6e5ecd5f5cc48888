"""Simulated comparisons of policies: policies by trials by swept settings."""

from activeinfo.studies._result import StudyResult
from activeinfo.studies._run import run
from activeinfo.studies._study import Study

__all__ = ["Study", "StudyResult", "run"]
