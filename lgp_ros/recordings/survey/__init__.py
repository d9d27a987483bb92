"""What a recording holds, and the settings that there is reason to think would read it."""

from lgp_ros.recordings.survey._survey import survey_recording

__all__ = ["survey_recording"]
