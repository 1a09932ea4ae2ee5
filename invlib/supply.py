from invlib.stating.supply import *
from invlib.stating.supply import __all__, __doc__
