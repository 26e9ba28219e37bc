"""The kinds of log that objectives read, and so that `prepare` can store."""

from reachmax.objectives.distances import DISTANCES
from reachmax.objectives.facility_location import COVER, FACILITIES
from reachmax.objectives.impressions import MEDIA
from reachmax.objectives.influence.objective import EDGES

KINDS = {kind.name: kind for kind in (EDGES, COVER, FACILITIES, DISTANCES, MEDIA)}
