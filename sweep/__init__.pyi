from .api import Result as Result
from .api import dry_run as dry_run
from .api import run as run
from .api import status as status
from .cluster.connection import shutdown as shutdown
from .measures.function import Point as Point
from .stores import drop as drop
from .stores import merge as merge
