"""Assessments: the risk that a deal goes badly, from the first opinion that a walk meets."""
