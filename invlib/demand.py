from invlib.stating.demand import *
from invlib.stating.demand import __all__, __doc__
