from invlib.stating.costs import *
from invlib.stating.costs import __all__, __doc__
