"""Topics, bags and tables to clean segments and triplets. NumPy only."""

from lgp_ros.recordings._collector import Collector
from lgp_ros.recordings._reading import read_recording
from lgp_ros.recordings._segment import Recording, Segment, held_mean
from lgp_ros.recordings._source import Source
from lgp_ros.recordings._table_recording import Query, read_query
from lgp_ros.recordings._text import read_text
from lgp_ros.recordings._triplets import Triplets, cut_triplets
from lgp_ros.recordings.buffer import Buffer
from lgp_ros.recordings.survey import survey_recording

__all__ = [
    "Buffer",
    "Collector",
    "Query",
    "Recording",
    "Segment",
    "Source",
    "Triplets",
    "cut_triplets",
    "held_mean",
    "read_query",
    "read_recording",
    "read_text",
    "survey_recording",
]
